// The plan of one collection as a reviewer reads it: from the live set, or else from what the last update applied.
import { type PlanDocument, documentWithoutPlan } from "../../../plan/document";
import { type Problem, describeProblem, messageOf } from "../../../shared/problem";
import { SERIES } from "../../../shared/versions";
import { type Assessment, Assessor } from "../live/assess";
import { InvalidDeclaration, collationsAsWritten, observe } from "../live/catalog";
import { type Goal, listingOf, planCollection } from "../plan/plan";
import { type Observed, type Plan, mayDelete } from "../plan/step";
import type { Reach } from "./reach";

export interface Preview {
  readonly document: PlanDocument;
  readonly problems: readonly Problem[];
  readonly plan: Plan;
}

export function blankDocument(namespace: string, notes: readonly string[]): PlanDocument {
  return { ...documentWithoutPlan(namespace, notes), subject: "collection" };
}

export async function preview(goal: Goal, reach: Reach, startsWithData = false): Promise<Preview> {
  const { namespace, spec, earlier } = goal;
  if (reach.site === undefined) {
    const isEmpty = reach.state === "new" && !startsWithData && earlier === undefined;
    const collations = collationsAsWritten(spec, earlier ?? {});
    const observed = { listing: earlier && listingOf(earlier, collations), version: SERIES.at(-1) ?? "", collations };
    const source = earlier === undefined ? "as a new collection" : "from the stored state";
    return describe(goal, observed, new Assessor(namespace), {
      basis: reach.state === "new" ? "new set" : "stored state",
      isEmpty,
      notes: isEmpty ? [] : [`planned ${source}, because ${reach.why}`],
    });
  }
  const { pool, primary, version } = reach.site;
  let observed: Observed;
  try {
    observed = await observe(pool, primary, goal, version);
  } catch (error) {
    if (error instanceof InvalidDeclaration) throw error;
    return preview(goal, { state: "unreachable", why: `it could not be read: ${messageOf(error)}` });
  }
  const circumstances = { basis: "live set", isEmpty: observed.listing === undefined, notes: [] } as const;
  return describe(goal, observed, new Assessor(namespace, reach.site), circumstances);
}

interface Circumstances extends Pick<PlanDocument, "basis" | "notes"> {
  /** The collection is known not to exist, so no step can harm a document. */
  readonly isEmpty: boolean;
}

async function describe(
  goal: Goal,
  observed: Observed,
  assessor: Assessor,
  { basis, isEmpty, notes }: Circumstances,
): Promise<Preview> {
  const plan = planCollection(goal, observed);
  // What was last declared leaves out options that the collection may have, so only the update can refuse.
  const isTentative = basis !== "live set" && goal.earlier !== undefined;
  const problems = isTentative ? [] : [...plan.problems];
  const steps: PlanDocument["steps"][number][] = [];
  const stops = isTentative ? plan.problems : [];
  const all: Assessment[] = stops.map((stop) => ({ risk: `the update may stop: ${describeProblem(stop)}` }));
  // One at a time, because a count may read the whole collection.
  for (const step of problems.length > 0 ? [] : plan.steps) {
    const { kind, text, hazards = [] } = step;
    const malformed = await assessor.syntaxProblems(step);
    const own: Assessment[] = isEmpty && kind === "build" ? [{ reason: "reads 0 documents" }] : [];
    if (kind === "shard") own.push({ risk: "shardKey cannot be changed or taken out again" });
    for (const hazard of isEmpty || malformed.length > 0 ? [] : hazards) own.push(await assessor.assess(hazard));
    problems.push(...malformed, ...own.flatMap(({ problem }) => problem ?? []));
    steps.push({ kind, text, reason: own.find(({ reason }) => reason)?.reason });
    all.push(...own);
  }
  if (isEmpty && basis === "new set" && mayDelete(plan))
    all.push({
      warning: "planned for an empty set; if its volumes already hold documents, the TTL or cap applies to them",
    });
  const undeclared =
    plan.undeclared.length === 0 ? [] : [`not declared, and left alone: ${plan.undeclared.join(", ")}`];
  const document = {
    ...blankDocument(goal.namespace, [...notes, ...undeclared]),
    basis,
    steps,
    risks: [...new Set(all.flatMap(({ risk }) => risk ?? []))],
    warnings: all.flatMap(({ warning }) => warning ?? []),
  };
  return { document, problems, plan };
}
