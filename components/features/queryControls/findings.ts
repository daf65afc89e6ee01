// What `replset doctor` says about index filters.
import type { MemberPool } from "../../clients/mongo/memberPool";
import { shortNames } from "../../shared/names";
import { describeFilter } from "./check";
import { missingIndexFilters } from "./indexFilter/commands";
import type { IndexFilterSpec } from "./schema";

export interface LostFilter {
  readonly host: string;
  readonly filter: string;
}

export async function readLostFilters(
  pool: MemberPool,
  host: string,
  filters: readonly IndexFilterSpec[],
): Promise<LostFilter[]> {
  return (await missingIndexFilters(pool, host, filters)).map((filter) => ({ host, filter: describeFilter(filter) }));
}

export function describeLostFilters(lost: readonly LostFilter[]): { summary: string; evidence: string[]; fix: string } {
  const hostsOf = (filter: string): string[] => lost.filter((each) => each.filter === filter).map(({ host }) => host);
  return {
    summary: "A declared index filter is not in force",
    evidence: [...new Set(lost.map(({ filter }) => filter))].map(
      (filter) => `${shortNames(hostsOf(filter))}: the ${filter} is missing or allows other indexes`,
    ),
    fix: "A member forgets its filters when it restarts. Run `pulumi up` to set them again.",
  };
}
