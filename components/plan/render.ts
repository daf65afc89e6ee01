// A plan as text.
import { counted } from "../shared/problem";
import type { PlanDocument } from "./document";

/** A reason follows its step after at least this gap, in a column where the steps are short enough. */
const GAP = 4;
const WIDEST_ALIGNED_STEP = 48;

export function renderPlan(document: PlanDocument): string {
  const { survives, risks, warnings, notes } = document;
  const domains = survives.filter(({ domain }) => domain !== "member").map(renderLosses);
  const details = [
    ...(domains.length === 0 ? [] : [`survives ${domains.join(", ")}`]),
    ...renderSteps(document),
    ...risks.map((risk) => `risk: ${risk}`),
    ...warnings.map((warning) => `warning: ${warning}`),
    ...notes.map((note) => `note: ${note}`),
  ];
  return [headline(document), ...details.map((line) => `  ${line.replace(/[\r\n]+/g, " ")}`)].join("\n");
}

function renderLosses({ domain, before, after }: PlanDocument["survives"][number]): string {
  return `${before ?? "?"} -> ${after ?? "?"} ${domain} losses`;
}

function headline({ name, subject, basis, steps, members, survives, elections, restarts }: PlanDocument): string {
  if (subject !== undefined && basis !== "none") return `${name}: ${counted(steps.length, "step")}`;
  if (members === undefined) return `${name}: no plan yet`;
  return [
    `${name}: ${members.before} -> ${members.after} members`,
    ...survives.filter(({ domain }) => domain === "member").map((losses) => `survives ${renderLosses(losses)}`),
    counted(elections, "election"),
    counted(restarts, "restart"),
  ].join("; ");
}

export function renderSteps({ steps }: PlanDocument): string[] {
  const lines = steps.map(({ text, reason }, i) => ({ text: `${i + 1}. ${text}`, reason }));
  const aligned = lines.filter(({ text, reason }) => reason && text.length <= WIDEST_ALIGNED_STEP);
  const column = aligned.reduce((widest, { text }) => Math.max(widest, text.length), 0);
  return lines.map(({ text, reason }) =>
    reason === undefined ? text : text.padEnd(column) + " ".repeat(GAP) + reason,
  );
}
