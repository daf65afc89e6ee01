// The plan as data. The terminal text and the pull-request comment are both rendered from it.
import type { SetConfig } from "../shared/setConfig";
import type { Placement } from "./observed";
import type { Plan } from "./plan";
import { risksOf } from "./risks";
import { describeStep, kindOf } from "./steps";
import type { Cost } from "./steps/kind";
import { survivableLosses } from "./tolerance";
import { warningsFor } from "./warnings";

/** A reader refuses a higher format. A new optional field needs no new format. */
export const PLAN_FORMAT = 2;
/** Begins the line of a preview that holds a document. */
export const PLAN_MARKER = "replset-plan: ";

export interface Placements {
  readonly before: Readonly<Record<string, Placement>>;
  readonly after: Readonly<Record<string, Placement>>;
}

/** A side is absent where the provider could not tell. */
export interface Change {
  readonly before?: number;
  readonly after?: number;
}

export type Domain = "member" | "node" | "zone";

export interface PlanDocument {
  readonly format: number;
  readonly name: string;
  /** Absent for the plan of a set. The other plans have only steps and remarks. */
  readonly subject?: "collection" | "cluster";
  /** What the steps start from. With `none` the inputs are not known yet, and there is no plan. */
  readonly basis: "live set" | "new set" | "stored state" | "none";
  readonly members?: Change;
  /** How many losses of each kind the set survives. */
  readonly survives: readonly (Change & { readonly domain: Domain })[];
  readonly elections: number;
  readonly restarts: number;
  readonly steps: readonly { readonly kind: string; readonly text: string; readonly reason?: string }[];
  readonly risks: readonly string[];
  readonly warnings: readonly string[];
  readonly notes: readonly string[];
}

export interface Circumstances {
  readonly basis?: PlanDocument["basis"];
  readonly placements?: Placements;
  readonly risks?: readonly string[];
  /** How old the newest backup is. */
  readonly backups?: string;
  readonly warnings?: readonly string[];
  readonly notes?: readonly string[];
}

export function documentOf(plan: Plan, circumstances: Circumstances = {}): PlanDocument {
  const { basis = "live set", placements = { before: {}, after: {} }, notes = [] } = circumstances;
  const { goal, start, steps } = plan;
  const total = (unit: keyof Cost): number =>
    steps.reduce((sum, { step, before }) => sum + (kindOf(step).cost?.(step, before)[unit] ?? 0), 0);
  return {
    format: PLAN_FORMAT,
    name: goal.name,
    basis,
    members: { before: start.config?.members.length ?? 0, after: goal.config.members.length },
    survives: faultTolerance(plan, placements),
    elections: total("elections"),
    restarts: total("restarts"),
    steps: steps.map(({ step, before }) => ({
      kind: step.kind,
      text: describeStep(step, before, goal),
      reason: step.reason,
    })),
    risks: [...risksOf(plan, circumstances.backups), ...(circumstances.risks ?? [])],
    warnings: [...warningsFor(plan, placements.after), ...(circumstances.warnings ?? [])],
    notes,
  };
}

export function documentWithoutPlan(name: string, notes: readonly string[]): PlanDocument {
  const nothing = { survives: [], elections: 0, restarts: 0, steps: [], risks: [], warnings: [] };
  return { format: PLAN_FORMAT, name, basis: "none", ...nothing, notes };
}

/** Applies to each text that may quote the user's input or a server. */
export function mapTexts(document: PlanDocument, map: (text: string) => string): PlanDocument {
  const { name, steps, risks, warnings, notes } = document;
  return {
    ...document,
    name: map(name),
    steps: steps.map(({ kind, text, reason }) => ({ kind, text: map(text), reason: reason && map(reason) })),
    risks: risks.map(map),
    warnings: warnings.map(map),
    notes: notes.map(map),
  };
}

/** Every byte is percent-encoded. Pulumi masks each secret that it finds in a line, be it "true", "123" or "steps". */
export function encodePlan(document: PlanDocument): string {
  return PLAN_MARKER + Buffer.from(JSON.stringify(document)).toString("hex").replace(/../g, "%$&");
}

/** A domain is left out where neither side is known. */
function faultTolerance({ goal, start }: Plan, placements: Placements): PlanDocument["survives"] {
  return (["member", "node", "zone"] as const).flatMap((domain) => {
    const losses = (config: SetConfig, places: Placements["after"]): number | undefined =>
      survivableLosses(config, ({ host }) => (domain === "member" ? host : places[host]?.[domain]));
    const before = start.config && losses(start.config, placements.before);
    const after = losses(goal.config, placements.after);
    return before === undefined && after === undefined ? [] : [{ domain, before: start.config ? before : 0, after }];
  });
}
