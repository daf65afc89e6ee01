// Index filters on one member. MongoDB keeps them in the memory of each process.
import type { Document } from "mongodb";
import { type OrderedDocument, comparable, parseDocument } from "../../../clients/mongo/bson";
import { type MemberPool, serverCode } from "../../../clients/mongo/memberPool";
import { NAMESPACE_NOT_FOUND, NOT_ON_A_VIEW, UNAUTHORIZED, isRetryable } from "../../../clients/mongo/retry";
import { splitNamespace } from "../../../shared/names";
import { Refusal, messageOf } from "../../../shared/problem";
import { describeFilter } from "../check";
import { type IndexHint, absentIndexes } from "../pinnedIndexes";
import { parseIndex, readQuoting } from "../queryDocuments";
import type { IndexFilterSpec } from "../schema";

/** The server lists a collation in full. These defaults hold in every locale. */
const COLLATION_DEFAULTS = { locale: "simple", strength: 3, caseLevel: false, numericOrdering: false };

interface ListedFilter {
  readonly query: Document;
  readonly sort?: Document;
  readonly projection?: Document;
  readonly collation?: Document;
  readonly indexes: readonly unknown[];
}

export interface FilterState {
  /** What the member holds for the filter's query. */
  readonly held: "declared" | "other" | "none";
  /** Why the filter cannot be in force on this member yet. */
  readonly waitsFor?: string;
}

/** Sets each filter whose collection and index exist. An arbiter is left alone. */
export async function applyIndexFilters(
  pool: MemberPool,
  host: string,
  filters: readonly IndexFilterSpec[],
): Promise<void> {
  if (filters.length === 0 || (await pool.hello(host)).arbiterOnly) return;
  for (const filter of filters) {
    await applyIndexFilter(pool, host, filter).catch((error: unknown) => {
      throw isRetryable(error)
        ? error
        : new Refusal(`${describeFilter(filter)}: ${messageOf(error)}`, { cause: error });
    });
  }
}

/** The filters that could be in force on this member and are not, or allow other indexes there. */
export async function missingIndexFilters(
  pool: MemberPool,
  host: string,
  filters: readonly IndexFilterSpec[],
): Promise<IndexFilterSpec[]> {
  if (filters.length === 0 || (await pool.hello(host)).arbiterOnly) return [];
  const missing: IndexFilterSpec[] = [];
  for (const filter of filters) {
    const { held, waitsFor } = await filterState(pool, host, filter);
    if (waitsFor === undefined && held !== "declared") missing.push(filter);
  }
  return missing;
}

/** Returns the state that it found. */
export async function applyIndexFilter(pool: MemberPool, host: string, filter: IndexFilterSpec): Promise<FilterState> {
  const state = await filterState(pool, host, filter);
  const { db, collection } = splitNamespace(filter.namespace);
  if (state.waitsFor !== undefined) {
    // MongoDB would take a filter whose indexes do not exist, and scan the collection for every such query.
    await clearIndexFilter(pool, host, filter);
  } else if (state.held !== "declared") {
    const indexes = filter.indexes.map(parseIndex);
    await pool.command(host, { planCacheSetFilter: collection, ...shapeFields(filter), indexes }, { db });
  }
  return state;
}

/** Clears this shape only. */
export async function clearIndexFilter(pool: MemberPool, host: string, filter: IndexFilterSpec): Promise<void> {
  const { db, collection } = splitNamespace(filter.namespace);
  await pool.command(host, { planCacheClearFilters: collection, ...shapeFields(filter) }, { db }).catch((error) => {
    // Any other refusal is of the query or the namespace, and then no such filter can have been set.
    if (serverCode(error) === undefined || serverCode(error) === UNAUTHORIZED || isRetryable(error)) throw error;
  });
}

export async function filterState(pool: MemberPool, host: string, filter: IndexFilterSpec): Promise<FilterState> {
  const { db, collection } = splitNamespace(filter.namespace);
  try {
    const absent = await absentIndexes(pool, host, hintOf(filter));
    const command = { planCacheListFilters: collection };
    const { filters } = await readQuoting<{ filters: ListedFilter[] }>(pool, host, db, command);
    const listed = filters.filter((candidate) => isFor(candidate, filter));
    const declared = asSet(filter.indexes.map(parseIndex));
    const asDeclared = listed.some(({ indexes }) => asSet(indexes) === declared);
    return {
      held: asDeclared ? "declared" : listed.length > 0 ? "other" : "none",
      ...(absent.length === filter.indexes.length && { waitsFor: "none of its indexes exists" }),
    };
  } catch (error) {
    const code = serverCode(error);
    if (code !== NAMESPACE_NOT_FOUND && code !== NOT_ON_A_VIEW) throw error;
    const waitsFor = `${filter.namespace} ${code === NOT_ON_A_VIEW ? "is a view" : "does not exist"}`;
    return { held: "none", waitsFor };
  }
}

export function hintOf({ namespace, indexes }: IndexFilterSpec): IndexHint {
  const { db, collection: coll } = splitNamespace(namespace);
  return { ns: { db, coll }, allowedIndexes: indexes.map(parseIndex) };
}

function shapeFields({ query, sort = "{}", projection = "{}", collation }: IndexFilterSpec): Document {
  return {
    query: parseDocument(query),
    sort: parseDocument(sort),
    projection: parseDocument(projection),
    ...(collation !== undefined && { collation: parseDocument(collation) }),
  };
}

function asSet(indexes: readonly unknown[]): string {
  return [...new Set(indexes.map(comparable))].sort().join();
}

/** The server lists the query that it was given, so one set by hand with other values is not taken for ours. */
function isFor(listed: ListedFilter, filter: IndexFilterSpec): boolean {
  const sent = shapeFields(filter);
  const sentCollation = Object.fromEntries(parseDocument(filter.collation ?? "{}") as OrderedDocument);
  const collation: Document = { ...COLLATION_DEFAULTS, ...listed.collation };
  return (
    (["query", "sort", "projection"] as const).every(
      (part) => comparable(listed[part] ?? {}) === comparable(sent[part]),
    ) &&
    Object.entries({ ...COLLATION_DEFAULTS, ...sentCollation }).every(
      ([option, value]) => comparable(collation[option]) === comparable(value),
    )
  );
}
