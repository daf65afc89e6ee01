// A review as the Markdown of a pull-request comment.
import type { Change, PlanDocument } from "../../plan/document";
import { renderSteps } from "../../plan/render";
import { counted } from "../../shared/problem";
import { code, codeBlock, table } from "./markdown";
import type { ResourceChange } from "./preview";
import { type Review, verdictOf } from "./review";

export interface CommentOptions {
  /** The stack's name if absent. */
  readonly title?: string;
  readonly maxBytes: number;
}

const MAX_TITLE_LENGTH = 100;

/** How many entries a list shows: errors and risks, and all the others. */
interface Limits {
  readonly urgent: number;
  readonly other: number;
}

/** A comment that is too long loses the ends of its lists, those of errors and risks last. */
export function renderComment(review: Review, { title = review.stack, maxBytes }: CommentOptions): string {
  const render = (limits: Limits): string => `${blocks(review, title, limits).join("\n\n")}\n`;
  const fits = (limits: Limits): boolean => Buffer.byteLength(render(limits)) <= maxBytes;
  // Every entry takes at least a byte.
  const urgent = largest(maxBytes, (limit) => fits({ urgent: limit, other: 0 }));
  return render({ urgent, other: largest(maxBytes, (other) => fits({ urgent, other })) });
}

function largest(ceiling: number, isAllowed: (value: number) => boolean): number {
  let [low, high] = [0, ceiling];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (isAllowed(middle)) low = middle;
    else high = middle - 1;
  }
  return low;
}

function blocks(review: Review, title: string | undefined, { urgent, other }: Limits): string[] {
  const { errors, risks, drift, plans, changes, warnings } = review;
  const subject = title === undefined ? "Preview" : code(title.slice(0, MAX_TITLE_LENGTH));
  const riskItems = risks.map(({ subject, text }) => `${code(subject)}: ${code(text)}`);
  return [
    `### ${subject}: ${summary(review)}`,
    ...section("Errors", verbatim(linesOf(errors), urgent)),
    ...section("Risks", bullets(riskItems, urgent)),
    ...section("Drift", verbatim(drift, other)),
    ...plans.slice(0, other).flatMap((plan) => planBlocks(plan, other)),
    ...leftOut(plans, other, "plan"),
    ...section("Resources", bullets(changes.map(describeChange), other)),
    ...section("Other warnings", verbatim(linesOf(warnings), other)),
  ];
}

function summary(review: Review): string {
  const verdict = verdictOf(review);
  if (verdict === "failed") return "the preview failed";
  if (verdict === "unchanged") return "no changes";
  const total = (count: (plan: PlanDocument) => number): number => review.plans.reduce((sum, p) => sum + count(p), 0);
  const counts = {
    risk: review.risks.length,
    "drift finding": review.drift.length,
    "resource change": review.changes.length,
    step: total(({ steps }) => steps.length),
    election: total(({ elections }) => elections),
    restart: total(({ restarts }) => restarts),
  };
  return Object.entries(counts)
    .flatMap(([noun, count]) => (count === 0 ? [] : counted(count, noun)))
    .join(", ");
}

function planBlocks(plan: PlanDocument, limit: number): string[] {
  const remarks = [
    ...plan.warnings.map((warning) => `Warning: ${code(warning)}`),
    ...plan.notes.map((note) => `Note: ${code(note)}`),
  ];
  return [
    `#### Plan for ${code(plan.name)}`,
    ...(plan.subject !== undefined ? [] : [figures(plan)]),
    ...bullets(remarks, limit),
    ...verbatim(renderSteps(plan), limit),
  ];
}

function figures({ members, survives, elections, restarts }: PlanDocument): string {
  if (members === undefined) return "There is no plan yet.";
  return table([
    ["Members", describeCounts(members)],
    ...survives.map((losses) => [`Survives ${losses.domain} losses`, describeCounts(losses)] as const),
    ["Elections", String(elections)],
    ["Restarts", String(restarts)],
  ]);
}

function describeCounts({ before, after }: Change): string {
  return before === after ? String(after ?? "?") : `${before ?? "?"} → ${after ?? "?"}`;
}

function describeChange({ operation, type, name, properties }: ResourceChange): string {
  const reason = properties.length === 0 ? "" : `: ${code(properties.join(", "))}`;
  return `${operation} ${code(name)} (${code(type)})${reason}`;
}

function linesOf(messages: readonly string[]): string[] {
  return messages.flatMap((message) => message.split("\n"));
}

function section(heading: string, content: readonly string[]): string[] {
  return content.length === 0 ? [] : [`#### ${heading}`, ...content];
}

function bullets(items: readonly string[], limit: number): string[] {
  const shown = items.slice(0, limit).map((item) => `- ${item}`);
  return [...(shown.length === 0 ? [] : [shown.join("\n")]), ...leftOut(items, limit, "line")];
}

function verbatim(lines: readonly string[], limit: number): string[] {
  const shown = lines.slice(0, limit);
  return [...(shown.length === 0 ? [] : [codeBlock(shown)]), ...leftOut(lines, limit, "line")];
}

function leftOut({ length }: readonly unknown[], limit: number, noun: string): string[] {
  return length > limit ? [`_${counted(length - limit, `more ${noun}`)} did not fit; run \`pulumi preview\`._`] : [];
}
