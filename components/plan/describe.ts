// The plan as the preview prints it. `replset report` reads this form.
import { counted } from "../spec/problem";
import type { Member, SetConfig } from "../spec/setConfig";
import { describeStep } from "./describeStep";
import type { Plan } from "./plan";
import { risksOf } from "./risks";
import { survivableLosses } from "./tolerance";
import { warningsFor } from "./warnings";
import type { Placement } from "./world";

export interface Placements {
  readonly before: Readonly<Record<string, Placement>>;
  readonly after: Readonly<Record<string, Placement>>;
}

/** A reason follows its step after at least this gap, in a column where the steps are short enough. */
const GAP = 4;
const WIDEST_ALIGNED_STEP = 48;

export function describePlan(
  plan: Plan,
  placements: Placements = { before: {}, after: {} },
  notes: readonly string[] = [],
): string {
  const risks = risksOf(plan);
  const details = [
    ...describeDomains(plan, placements),
    ...describeSteps(plan),
    ...risks.map((risk) => `risk: ${risk}`),
    ...warningsFor(plan, placements.after).map((warning) => `warning: ${warning}`),
    ...notes.map((note) => `note: ${note}`),
  ];
  return [headline(plan), ...details.map((line) => `  ${line.replace(/[\r\n]+/g, " ")}`)].join("\n");
}

function losses(config: SetConfig | undefined, groupOf?: (member: Member) => string | undefined): number | undefined {
  return config === undefined ? 0 : survivableLosses(config, groupOf);
}

function headline({ goal, start, steps }: Plan): string {
  const elections = steps.filter(
    ({ step, before }) =>
      ["stepDown", "found", "force"].includes(step.kind) || (step.kind === "restart" && step.host === before.primary),
  ).length;
  const restarts = steps.filter(({ step }) => ["restart", "repair", "move", "empty"].includes(step.kind)).length;
  return [
    `${goal.name}: ${start.config?.members.length ?? 0} -> ${goal.config.members.length} members`,
    `survives ${losses(start.config)} -> ${losses(goal.config)} member losses`,
    counted(elections, "election"),
    counted(restarts, "restart"),
  ].join("; ");
}

function describeDomains({ goal, start }: Plan, placements: Placements): string[] {
  const domains = (["node", "zone"] as const).flatMap((domain) => {
    const before = losses(start.config, ({ host }) => placements.before[host]?.[domain]);
    const after = losses(goal.config, ({ host }) => placements.after[host]?.[domain]);
    return (start.config && before) === undefined && after === undefined
      ? []
      : [`${before ?? "?"} -> ${after ?? "?"} ${domain} losses`];
  });
  return domains.length === 0 ? [] : [`survives ${domains.join(", ")}`];
}

function describeSteps({ goal, steps }: Plan): string[] {
  const lines = steps.map(({ step, before }, i) => ({
    text: `${i + 1}. ${describeStep(step, before, goal)}`,
    reason: step.reason,
  }));
  const column = Math.max(
    0,
    ...lines.filter(({ text, reason }) => reason && text.length <= WIDEST_ALIGNED_STEP).map(({ text }) => text.length),
  );
  return lines.map(({ text, reason }) =>
    reason === undefined ? text : text.padEnd(column) + " ".repeat(GAP) + reason,
  );
}
