// Whether the indexes that a filter or a query setting names are there for the planner to use.
import type { Document } from "mongodb";
import { comparable } from "../../clients/mongo/bson";
import { type MemberPool, serverCode, withMembers } from "../../clients/mongo/memberPool";
import { NAMESPACE_NOT_FOUND, NOT_ON_A_VIEW } from "../../clients/mongo/retry";
import { type IndexNames, declaredIndexes } from "../../pulumi/providers/declaredIndexes";
import type { ProviderRun } from "../../pulumi/providers/run";
import { type Endpoint, standingOf } from "../../pulumi/providers/endpoint";
import type { Problem } from "../../shared/problem";
import { suggestion } from "../../shared/suggestion";
import { describeIndex, isNatural, readQuoting } from "./queryDocuments";

export interface IndexHint {
  readonly ns: { readonly db: string; readonly coll: string };
  /** Names and key patterns. */
  readonly allowedIndexes: readonly unknown[];
}

/** An index that is hidden, or is still being built, counts as absent. */
async function usableIndexes(pool: MemberPool, host: string, ns: IndexHint["ns"]): Promise<IndexNames[]> {
  const command = { listIndexes: ns.coll, includeBuildUUIDs: true };
  const { cursor } = await readQuoting<{ cursor: { firstBatch: Document[] } }>(pool, host, ns.db, command);
  return cursor.firstBatch
    .filter(({ hidden, buildUUID }) => !hidden && buildUUID === undefined)
    .map(({ name, key }) => [name as string, comparable(key)]);
}

function notAmong(indexes: readonly IndexNames[], pinned: readonly unknown[]): unknown[] {
  return pinned.filter(
    (index) => !isNatural(index) && !indexes.some(([name, key]) => index === name || comparable(index) === key),
  );
}

export async function absentIndexes(pool: MemberPool, host: string, hint: IndexHint): Promise<unknown[]> {
  return notAmong(await usableIndexes(pool, host, hint.ns), hint.allowedIndexes);
}

function lacks(absent: readonly unknown[], { db, coll }: IndexHint["ns"]): string {
  return `names ${absent.map(describeIndex).join(" and ")}, which ${db}.${coll} lacks or hides`;
}

/** A phrase for each collection that lacks an index. One that does not exist has no query to steer, and gets none. */
export async function describeAbsent(pool: MemberPool, host: string, hints: readonly IndexHint[]): Promise<string[]> {
  const phrases: string[] = [];
  for (const hint of hints) {
    const absent = await absentIndexes(pool, host, hint).catch((error: unknown) => {
      if (serverCode(error) === NAMESPACE_NOT_FOUND || serverCode(error) === NOT_ON_A_VIEW) return [];
      throw error;
    });
    if (absent.length > 0) phrases.push(lacks(absent, hint.ns));
  }
  return phrases;
}

/**
 * For every preview, of a new entry too. It refuses an index that this update drops, and warns of one that is neither
 * declared nor present. Of a set that does not answer, and may not exist yet, it knows only the declared indexes.
 */
export function checkPinned(
  run: ProviderRun,
  label: string,
  endpoint: Endpoint,
  hints: readonly IndexHint[],
): Promise<Problem[]> {
  const check = async (pool: MemberPool, { ns, allowedIndexes }: IndexHint): Promise<Problem[]> => {
    const namespace = `${ns.db}.${ns.coll}`;
    const [declared, present] = await Promise.all([
      declaredIndexes(run).on(pool, endpoint, (claim) => claim.namespace === namespace),
      standingOf(endpoint)
        .then(async ({ hosts }) => usableIndexes(pool, await pool.primary(hosts), ns))
        .catch(() => undefined),
    ]);
    const coming = declared.flatMap(({ usable }) => usable);
    const going = declared.flatMap(({ dropped }) => dropped);
    const undeclared = notAmong(coming, allowedIndexes);
    const dropped = undeclared.filter((index) => notAmong(going, [index]).length === 0);
    if (dropped.length > 0) {
      const cause = `${label} names ${dropped.map(describeIndex).join(" and ")}, which this update drops from ${namespace}`;
      return [{ path: "", cause, fix: "declare the index again, or take it out of this entry" }];
    }
    const absent = present === undefined && declared.length === 0 ? [] : notAmong(present ?? [], undeclared);
    const names = [...coming, ...(present ?? [])].map(([name]) => name);
    const guesses = absent.flatMap((index) => (typeof index === "string" ? (suggestion(index, names) ?? []) : []));
    if (absent.length > 0) run.warn([`${label} ${lacks(absent, ns)}`, ...guesses].join("; "));
    return [];
  };
  if (hints.length === 0) return Promise.resolve([]);
  const checkAll = async (pool: MemberPool): Promise<Problem[]> =>
    (await Promise.all(hints.map((hint) => check(pool, hint)))).flat();
  return withMembers(endpoint.connection, checkAll).catch(() => []);
}
