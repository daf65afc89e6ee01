// Whether the indexes that a filter or a query setting names are there for the planner to use.
import type { Document } from "mongodb";
import { type MemberPool, serverCode, withMembers } from "../../clients/mongo/memberPool";
import type { ProviderRun } from "../../pulumi/providers/run";
import { type Endpoint, standingOf } from "../../pulumi/providers/endpoint";
import { comparable, describeIndex, isNatural, readQuoting } from "./queryDocuments";

export const NAMESPACE_NOT_FOUND = 26;
export const NOT_ON_A_VIEW = 166;

export interface IndexHint {
  readonly ns: { readonly db: string; readonly coll: string };
  /** Names and key patterns. */
  readonly allowedIndexes: readonly unknown[];
}

/** An index that is hidden, or is still being built, counts as absent. */
export async function absentIndexes(
  pool: MemberPool,
  host: string,
  { ns, allowedIndexes }: IndexHint,
): Promise<unknown[]> {
  const command = { listIndexes: ns.coll, includeBuildUUIDs: true };
  const { cursor } = await readQuoting<{ cursor: { firstBatch: Document[] } }>(pool, host, ns.db, command);
  const usable = cursor.firstBatch
    .filter(({ hidden, buildUUID }) => !hidden && buildUUID === undefined)
    .flatMap(({ name, key }) => [comparable(name), comparable(key)]);
  return allowedIndexes.filter((index) => !isNatural(index) && !usable.includes(comparable(index)));
}

/** A phrase for each collection that lacks an index. One that does not exist has no query to steer, and gets none. */
export async function describeAbsent(pool: MemberPool, host: string, hints: readonly IndexHint[]): Promise<string[]> {
  const phrases: string[] = [];
  for (const hint of hints) {
    const absent = await absentIndexes(pool, host, hint).catch((error: unknown) => {
      if (serverCode(error) === NAMESPACE_NOT_FOUND || serverCode(error) === NOT_ON_A_VIEW) return [];
      throw error;
    });
    const names = absent.map(describeIndex).join(" and ");
    if (absent.length > 0) phrases.push(`names ${names}, which ${hint.ns.db}.${hint.ns.coll} lacks or hides`);
  }
  return phrases;
}

/** For every preview, of a new entry too. It is silent about a set that does not answer, which may not exist yet. */
export async function warnOfAbsent(
  run: ProviderRun,
  label: string,
  endpoint: Endpoint,
  hints: readonly IndexHint[],
): Promise<void> {
  if (hints.length === 0) return;
  const look = async (pool: MemberPool): Promise<string[]> =>
    describeAbsent(pool, await pool.primary((await standingOf(endpoint)).hosts), hints);
  for (const phrase of await withMembers(endpoint.connection, look).catch(() => [])) run.warn(`${label} ${phrase}`);
}
