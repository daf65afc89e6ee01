// Reads back the plans that the provider printed, in the form of plan/describe.ts.

/** Undefined where the provider could not tell. */
export interface Change {
  readonly before?: number;
  readonly after?: number;
}

export type Domain = "member" | "node" | "zone";

export interface PrintedPlan {
  readonly name: string;
  /** Absent while the inputs are not known, and so there is no plan yet. */
  readonly members?: Change;
  /** How many losses of each kind the set survives. */
  readonly survives: readonly (Change & { readonly domain: Domain })[];
  readonly elections: number;
  readonly restarts: number;
  readonly steps: readonly string[];
  readonly risks: readonly string[];
  readonly warnings: readonly string[];
  readonly notes: readonly string[];
}

const HEADLINE = /^(\S+|replica set): (?:(\d+) -> (\d+) members?; (survives .*)|no plan yet)$/;
const DETAIL = /^ +(\d+\. |survives |risk: |warning: |note: )/;
const LOSSES = /(\d+|\?) -> (\d+|\?) (member|node|zone) loss/g;

export function findPlans(output: readonly string[]): PrintedPlan[] {
  const blocks: string[][] = [];
  for (const line of output) {
    if (HEADLINE.test(line)) blocks.push([line]);
    else if (DETAIL.test(line)) blocks.at(-1)?.push(line.trim());
  }
  // Pulumi may ask the provider more than once in a preview.
  return [...new Map(blocks.map((block) => [block.join("\n"), block])).values()].map(planOf);
}

function planOf([headline = "", ...details]: readonly string[]): PrintedPlan {
  const [, name = "", before, after, summary = ""] = HEADLINE.exec(headline) ?? [];
  const labelled = (label: string): string[] =>
    details.filter((line) => line.startsWith(label)).map((line) => line.slice(label.length));
  const count = (noun: string): number => Number(new RegExp(`; (\\d+) ${noun}`).exec(summary)?.[1] ?? 0);
  return {
    name,
    members: before === undefined ? undefined : changeOf(before, after),
    survives: [...[summary, ...labelled("survives ")].join("; ").matchAll(LOSSES)].map(([, from, to, domain]) => ({
      domain: domain as Domain,
      ...changeOf(from, to),
    })),
    elections: count("election"),
    restarts: count("restart"),
    steps: details.filter((line) => /^\d/.test(line)),
    risks: labelled("risk: "),
    warnings: labelled("warning: "),
    notes: labelled("note: "),
  };
}

function changeOf(...counts: (string | undefined)[]): Change {
  const [before, after] = counts.map((count) => (count === "?" ? undefined : Number(count)));
  return { before, after };
}
