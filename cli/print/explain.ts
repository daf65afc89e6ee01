import { shortName, shortNames } from "../../components/shared/names";
import { counted } from "../../components/shared/problem";
import type { Explanation } from "../../components/tools/explain/explain";
import { MAX_TIME_EXPIRED, type PlanNode, type QueryPlan } from "../../components/tools/explain/plan";
import { inline, shapeOf } from "./documents";
import { compactNames } from "./names";
import { renderProposals } from "./slow";
import { type Column, table } from "./table";
import { type Terminal, clip, paint, printable, wrap } from "./terminal";

export interface ExplainResult {
  readonly kind: string;
  readonly namespace: string;
  readonly omittedStage?: string;
  readonly members: readonly Explanation[];
  readonly yaml?: string;
}

type MemberPlan = Extract<Explanation, QueryPlan>;

export function renderExplanation(
  { kind, namespace, omittedStage, members, yaml }: ExplainResult,
  terminal: Terminal,
): string[] {
  // Members with the same plan share one tree, so that the odd one stands out.
  const groups = new Map<string, MemberPlan[]>();
  for (const plan of members.filter((member) => "tree" in member)) {
    const key = JSON.stringify([plan.decidedBy, outline(plan.tree)]);
    groups.set(key, [...(groups.get(key) ?? []), plan]);
  }
  const sections = [...groups.values()].map((plans) => [
    ...wrap(terminal, `${kind} on ${namespace}, at ${shortNames(plans.map(({ member }) => member))}`).map((line) =>
      paint(terminal, "bold", line),
    ),
    "",
    ...renderPlans(plans, terminal),
  ]);
  const remarks = [
    ...(groups.size > 1 ? wrap(terminal, "The members do not all use the same plan.", "warning: ", "yellow") : []),
    ...(omittedStage ? wrap(terminal, `The last stage, ${omittedStage}, writes and was left out.`, "note: ") : []),
    ...members.flatMap((result) =>
      "error" in result ? wrap(terminal, `${shortName(result.member)}: ${result.error}`, "error: ", "red") : [],
    ),
  ];
  return [...sections, renderProposals(yaml), remarks]
    .filter((lines) => lines.length > 0)
    .flatMap((lines, i) => (i > 0 ? ["", ...lines] : lines));
}

function outline({ stage, index, inputs }: PlanNode): unknown {
  return [stage, index, inputs.map(outline)];
}

function renderPlans(plans: readonly MemberPlan[], terminal: Terminal): string[] {
  const [first] = plans;
  if (first === undefined) return [];
  const fact = (label: string, text: string): string[] => wrap(terminal, text, label.padEnd(12), "dim");
  const { execution } = first;
  const totals =
    execution === undefined
      ? fact("Examined", "nothing: the query was planned and not run")
      : plans.length > 1
        ? [...totalsTable(plans, terminal), ""]
        : [
            ...fact(
              "Examined",
              `${counted(execution.keysExamined, "key")}, ${counted(execution.documentsExamined, "document")}`,
            ),
            ...fact("Returned", `${counted(execution.returned, "document")} in ${execution.milliseconds} ms`),
          ];
  const failures = new Set(plans.flatMap(({ execution }) => failureOf(execution) ?? []));
  return [
    ...treeLines(first.tree, terminal, "", ""),
    "",
    ...totals,
    ...fact("Decided by", decision(first)),
    ...fact("Shape hash", first.queryShapeHash ?? ""),
    ...first.warnings.flatMap(({ message }) => wrap(terminal, message, "warning: ", "yellow")),
    ...(first.advice === undefined ? [] : wrap(terminal, first.advice.text)),
    ...[...failures].flatMap((failure) => wrap(terminal, failure, "error: ", "red")),
  ];
}

/** The server's own words may quote the document on which the query failed. */
function failureOf(execution: QueryPlan["execution"]): string | undefined {
  if (execution?.error === undefined) return undefined;
  return execution.errorCode === MAX_TIME_EXPIRED
    ? "The query ran out of time, so the counts are partial. --max-time gives it longer, and --plan-only does not run it."
    : `The query failed with code ${execution.errorCode}, so the counts are partial. --json has the server's message.`;
}

function totalsTable(plans: readonly MemberPlan[], terminal: Terminal): string[] {
  const name = compactNames(plans.map(({ member }) => member));
  const columns: Column<MemberPlan>[] = [
    { heading: "MEMBER", cell: ({ member }) => name(member), shrinks: true },
    { heading: "KEYS", cell: ({ execution }) => String(execution?.keysExamined) },
    { heading: "DOCUMENTS", cell: ({ execution }) => String(execution?.documentsExamined) },
    { heading: "RETURNED", cell: ({ execution }) => String(execution?.returned) },
    { heading: "TIME", cell: ({ execution }) => `${execution?.milliseconds} ms` },
  ];
  return table(terminal, columns, plans);
}

function decision({ decidedBy, querySettings, rejectedPlans }: QueryPlan): string {
  switch (decidedBy) {
    case "query settings":
      return `query settings: ${inline(querySettings)}`;
    case "index filter":
      return "an index filter, which limits the indexes that the planner may use";
    case "hint":
      return "the query's hint";
    case "planner":
      return `the planner (${counted(rejectedPlans + 1, "candidate")})${querySettings ? "" : "; no index filter or query settings"}`;
  }
}

function treeLines(node: PlanNode, terminal: Terminal, branch: string, trunk: string): string[] {
  const { stage, index, keyPattern, collection, sortPattern, filter, inputs } = node;
  const counts = [
    node.keysExamined !== undefined && counted(node.keysExamined, "key"),
    node.documentsExamined !== undefined && counted(node.documentsExamined, "doc"),
    node.returned !== undefined && `${node.returned} out`,
  ].filter(Boolean);
  const tail = counts.length === 0 ? "" : `  (${counts.join(", ")})`;
  const subject = [collection, index, ...[keyPattern, sortPattern].map((pattern) => pattern && inline(pattern))];
  const label = [stage, ...subject, filter && `where ${shapeOf(filter)}`].filter(Boolean).join(" ");
  const text = clip(printable(label), Math.max(stage.length + 1, terminal.width - branch.length - tail.length));
  const costly = ["COLLSCAN", "SORT", "$sort"].includes(stage) || node.scansCollection;
  return [
    branch + paint(terminal, costly ? "yellow" : undefined, text) + paint(terminal, "dim", tail),
    ...inputs.flatMap((input, i) =>
      i === inputs.length - 1
        ? treeLines(input, terminal, `${trunk}└ `, `${trunk}  `)
        : treeLines(input, terminal, `${trunk}├ `, `${trunk}│ `),
    ),
  ];
}
