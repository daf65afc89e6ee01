// Who relies on a collection's indexes: the queries that have used them, and the query controls that name them.
import type { Document } from "mongodb";
import { onDataMembers } from "../../../clients/mongo/dataMembers";
import { type MemberPool, serverCode } from "../../../clients/mongo/memberPool";
import { NAMESPACE_NOT_FOUND, NOT_ON_A_VIEW, TO_READ } from "../../../clients/mongo/retry";
import { shortNames, splitNamespace } from "../../../shared/names";
import { counted } from "../../../shared/problem";
import { isAtLeast } from "../../../shared/versions";
import { readRows } from "./catalog";

export interface Usage {
  readonly text: string;
  /** Every member has answered, and none has counted a use. */
  readonly isUnused: boolean;
}

export interface Pin {
  readonly control: "an index filter" | "a query setting";
  /** A name or a key pattern. */
  readonly index: unknown;
}

interface IndexStats {
  /** Present in the answer of a router. */
  readonly shard?: string;
  readonly accesses: { readonly ops: number; readonly since: Date };
}

/** Each member counts for itself, since it started or since the index was built or hidden. */
export async function readUsage(
  pool: MemberPool,
  hosts: readonly string[],
  namespace: string,
  name: string,
): Promise<Usage> {
  const { db, collection } = splitNamespace(namespace);
  const command = { aggregate: collection, pipeline: [{ $indexStats: {} }, { $match: { name } }], cursor: {} };
  const { done, away, blind } = await onDataMembers(pool, hosts, TO_READ, (host) =>
    readRows<IndexStats>(pool, host, db, command),
  );
  const counters = done.flatMap(({ result }) => result.map(({ accesses }) => accesses));
  const uses = counters.reduce((sum, { ops }) => sum + Number(ops), 0);
  const starts = counters.map(({ since }) => `${since.toISOString().slice(0, 16)}Z`).sort();
  const since = starts[0] === starts.at(-1) ? starts[0] : `between ${starts[0]} and ${starts.at(-1)}`;
  const gaps = [
    ...(away.length > 0 ? [`${shortNames(away)} did not answer`] : []),
    ...(blind ? ["the login cannot find hidden members"] : []),
    ...(done.some(({ result }) => result[0]?.shard) ? ["a router does not ask the shards' secondaries"] : []),
  ];
  const began = since === undefined ? "" : ` since their counters began (${since})`;
  return {
    text: [
      `used ${counted(uses, "time")} on ${counted(Math.max(done.length, counters.length), "member")}${began}`,
      ...gaps,
    ].join("; "),
    isUnused: uses === 0 && gaps.length === 0,
  };
}

/** Those that are in force, whoever set them. */
export async function readPins(
  pool: MemberPool,
  hosts: readonly string[],
  namespace: string,
  version: string,
): Promise<Pin[]> {
  const { db, collection } = splitNamespace(namespace);
  const { done } = await onDataMembers(pool, hosts, TO_READ, async (host): Promise<Pin[]> => {
    const { filters } = await pool
      .command<{ filters: { indexes: unknown[] }[] }>(
        host,
        { planCacheListFilters: collection },
        { db, bsonRegExp: true },
      )
      .catch((error: unknown) => {
        if (hasNoPlanCache(error)) return { filters: [] };
        throw error;
      });
    const settings = isAtLeast(version, "8.0")
      ? await readRows<Document>(pool, host, "admin", hintsOn(db, collection))
      : [];
    return [
      ...filters.flatMap(({ indexes }) => indexes).map((index) => ({ control: "an index filter", index }) as const),
      ...settings.map(({ index }) => ({ control: "a query setting", index: index as unknown }) as const),
    ];
  });
  return done.flatMap(({ result }) => result);
}

function hintsOn(db: string, coll: string): Document {
  const pipeline = [
    { $querySettings: {} },
    { $unwind: "$settings.indexHints" },
    { $match: { "settings.indexHints.ns.db": db, "settings.indexHints.ns.coll": coll } },
    { $project: { index: "$settings.indexHints.allowedIndexes" } },
    { $unwind: "$index" },
  ];
  return { aggregate: 1, pipeline, cursor: {} };
}

/** A time series, or a collection that a delayed member does not have yet. */
function hasNoPlanCache(error: unknown): boolean {
  return [NAMESPACE_NOT_FOUND, NOT_ON_A_VIEW].includes(serverCode(error) ?? 0);
}
