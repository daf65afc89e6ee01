// Reads the plans of a preview that has no plan documents, such as one that release 0.1 saved.
import { type Change, type Domain, PLAN_FORMAT, type PlanDocument } from "../../plan/document";

const HEADLINE = /^(\S+|replica set): (?:(\d+) -> (\d+) members?; (survives .*)|no plan yet)$/;
const DETAIL = /^ +(\d+\. |survives |risk: |warning: |note: )/;
const LOSSES = /(\d+|\?) -> (\d+|\?) (member|node|zone) loss/g;

export function plansInText(output: readonly string[]): PlanDocument[] {
  const blocks: string[][] = [];
  for (const line of output) {
    if (HEADLINE.test(line)) blocks.push([line]);
    else if (DETAIL.test(line)) blocks.at(-1)?.push(line.trim());
  }
  // Pulumi may ask the provider more than once in a preview.
  return [...new Map(blocks.map((block) => [block.join("\n"), block])).values()].map(planOf);
}

function planOf([headline = "", ...details]: readonly string[]): PlanDocument {
  const [, name = "", before, after, summary = ""] = HEADLINE.exec(headline) ?? [];
  const labelled = (label: string): string[] =>
    details.filter((line) => line.startsWith(label)).map((line) => line.slice(label.length));
  const count = (noun: string): number => Number(new RegExp(`; (\\d+) ${noun}`).exec(summary)?.[1] ?? 0);
  const isStored = labelled("note: ").some((note) => note.startsWith("planned from the stored state"));
  return {
    format: PLAN_FORMAT,
    name,
    basis: before === undefined ? "none" : isStored ? "stored state" : "live set",
    members: before === undefined ? undefined : changeOf(before, after),
    survives: [...[summary, ...labelled("survives ")].join("; ").matchAll(LOSSES)].map(([, from, to, domain]) => ({
      domain: domain as Domain,
      ...changeOf(from, to),
    })),
    elections: count("election"),
    restarts: count("restart"),
    steps: details.filter((line) => /^\d/.test(line)).map((line) => ({ text: line.replace(/^\d+\. /, "") })),
    risks: labelled("risk: "),
    warnings: labelled("warning: "),
    notes: labelled("note: "),
  };
}

function changeOf(...counts: (string | undefined)[]): Change {
  const [before, after] = counts.map((count) => (count === "?" ? undefined : Number(count)));
  return { before, after };
}
