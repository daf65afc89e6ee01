// What `replset doctor` says about index filters and query settings.
import type { MemberPool } from "../../clients/mongo/memberPool";
import { shortNames } from "../../shared/names";
import { describeFilter } from "./check";
import { hintOf, missingIndexFilters } from "./indexFilter/commands";
import { describeAbsent } from "./pinnedIndexes";
import { hintsIn, listSettings } from "./querySettings/commands";
import type { IndexFilterSpec } from "./schema";

export interface FilterFault {
  readonly host: string;
  readonly fault: string;
}

interface Description {
  readonly summary: string;
  readonly evidence: readonly string[];
  readonly fix: string;
}

export async function readFilterFaults(
  pool: MemberPool,
  host: string,
  filters: readonly IndexFilterSpec[],
): Promise<FilterFault[]> {
  const lost = await missingIndexFilters(pool, host, filters);
  const faults = lost.map((filter) => `the ${describeFilter(filter)} is missing or allows other indexes`);
  for (const filter of filters) {
    const phrases = await describeAbsent(pool, host, [hintOf(filter)]);
    faults.push(...phrases.map((phrase) => `the ${describeFilter(filter)} ${phrase}`));
  }
  return faults.map((fault) => ({ host, fault }));
}

export function describeFilterFaults(faults: readonly FilterFault[]): Description {
  const hostsOf = (fault: string): string[] => faults.filter((each) => each.fault === fault).map(({ host }) => host);
  return {
    summary: "A declared index filter is not in force",
    evidence: [...new Set(faults.map(({ fault }) => fault))].map((fault) => `${shortNames(hostsOf(fault))}: ${fault}`),
    fix: "A member forgets its filters when it restarts, and scans the collection for a filter whose indexes are gone. Create each index that is missing, or take it out of the filter. Then run `pulumi up`.",
  };
}

/** Of all the settings that the server holds, declared or not. */
export async function readSettingsFaults(pool: MemberPool, host: string): Promise<string[]> {
  const faults: string[] = [];
  for (const { queryShapeHash, settings } of await listSettings(pool, host)) {
    const phrases = await describeAbsent(pool, host, hintsIn(settings));
    faults.push(...phrases.map((phrase) => `query shape ${queryShapeHash} ${phrase}`));
  }
  return faults;
}

export function describeSettingsFaults(evidence: readonly string[]): Description {
  return {
    summary: "A query setting names an index that cannot be used",
    evidence,
    fix: "Create or unhide the index, or take it out of the setting. MongoDB ignores a setting whose indexes are all gone.",
  };
}
