// The times to which every set of a sharded cluster can be restored. Nothing here does I/O.
import { Refusal } from "../../shared/problem";
import { best } from "../../shared/values";
import { type Catalog, type Range, describeRange, rangesOf } from "./catalog";
import { formatSecond } from "./time";

/** By the name of each set. */
export type Catalogs = readonly (readonly [name: string, catalog: Catalog])[];

/** The sets save their slices at different moments, so some difference is usual. */
const USUAL_LAG_SECONDS = 300;

function overlap(these: readonly Range[], those: readonly Range[]): Range[] {
  return these
    .flatMap((one) => those.map((other) => ({ from: Math.max(one.from, other.from), to: Math.min(one.to, other.to) })))
    .filter(({ from, to }) => from <= to);
}

export function commonRanges(catalogs: readonly Catalog[]): Range[] {
  return catalogs.map(rangesOf).reduce(overlap);
}

/** What the first shard can restore from before the newest set began to back up. */
export function earlierRanges(catalogs: readonly Catalog[]): Range[] {
  const [first = [], ...others] = catalogs.map(rangesOf);
  const joined = Math.max(0, ...others.map(([oldest]) => oldest?.from ?? Infinity));
  return overlap(first, [{ from: 0, to: joined - 1 }]).filter(({ from }) => joined - from > USUAL_LAG_SECONDS);
}

export function latestCommonSecond(catalogs: Catalogs): { readonly second: number; readonly warning?: string } {
  const second = commonRanges(catalogs.map(([, catalog]) => catalog)).at(-1)?.to;
  if (second === undefined) {
    const offers = catalogs.map(([name, each]) => `${name}: ${rangesOf(each).map(describeRange).join(", ") || "none"}`);
    throw new Refusal(
      `no time can be restored in every set (${offers.join("; ")}); declare the shards that the source had`,
    );
  }
  const ends = catalogs.map(([name, catalog]) => ({ name, to: rangesOf(catalog).at(-1)?.to ?? 0 }));
  const [shortest, longest] = [best(ends, ({ to }) => [-to]), best(ends, ({ to }) => [to])];
  if (shortest === undefined || longest === undefined || longest.to - second <= USUAL_LAG_SECONDS) return { second };
  const lost = `the writes from ${formatSecond(second)} to ${formatSecond(longest.to)} are not restored`;
  return {
    second,
    warning: `the slices of ${shortest.name} end early, so ${lost}; if it had left by then, take it out`,
  };
}
