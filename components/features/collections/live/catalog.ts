// What a member lists of its collections and indexes.
import type { Document } from "mongodb";
import { asListed, parseDocument } from "../../../clients/mongo/bson";
import { appDatabases } from "../../../clients/mongo/databases";
import { type MemberPool, isMongos, serverCode } from "../../../clients/mongo/memberPool";
import { NAMESPACE_NOT_FOUND, NOT_ON_A_VIEW, UNAUTHORIZED, isRetryable } from "../../../clients/mongo/retry";
import { splitNamespace } from "../../../shared/names";
import { Refusal, messageOf } from "../../../shared/problem";
import { differences } from "../plan/definition";
import type { Index, Listing, Observed, Options } from "../plan/step";
import type { CollectionSpec } from "../schema";

/** By the highest wire version of each release series. */
const SERIES_BY_WIRE: readonly (readonly [number, string])[] = [
  [27, "8.2"],
  [25, "8.0"],
  [21, "7.0"],
  [17, "6.0"],
  [13, "5.0"],
];

/** An index that is still being built comes wrapped. */
type ListedIndex = Index | { readonly spec: Index; readonly buildUUID: unknown };

/** A router wraps the answer of each shard. */
interface Explained {
  readonly collation?: Document;
  readonly winningPlan?: { readonly shards?: readonly Explained[] };
}

/** Every row of a command that answers with a cursor. MongoDB takes regular expressions that JavaScript cannot compile. */
export function readRows<Row>(pool: MemberPool, host: string, db: string, command: Document): Promise<Row[]> {
  const options = { readPreference: "primaryPreferred", bsonRegExp: true } as const;
  return pool.withClient(host, `${db}.${Object.keys(command)[0]}`, (client) =>
    client.db(db).runCursorCommand(command, options).toArray(),
  ) as Promise<Row[]>;
}

/** None for a view, or for a collection that does not exist. */
export async function readIndexes(pool: MemberPool, host: string, namespace: string): Promise<Index[]> {
  const { db, collection } = splitNamespace(namespace);
  try {
    // Without this option, an unfinished index is listed as if it were ready.
    const rows = await readRows<ListedIndex>(pool, host, db, { listIndexes: collection, includeBuildUUIDs: true });
    return rows.map((row) => ("spec" in row ? { ...row.spec, build: String(row.buildUUID) } : row));
  } catch (error) {
    if (serverCode(error) === NAMESPACE_NOT_FOUND || serverCode(error) === NOT_ON_A_VIEW) return [];
    throw error;
  }
}

/** By name. MongoDB's own are left out. */
export async function readOptions(
  pool: MemberPool,
  host: string,
  db: string,
  filter: Document = {},
): Promise<Map<string, Options>> {
  const rows = await readRows<{ name: string; options: Options }>(pool, host, db, { listCollections: 1, filter });
  return new Map(rows.filter(({ name }) => !name.startsWith("system.")).map(({ name, options }) => [name, options]));
}

export async function readListing(pool: MemberPool, host: string, namespace: string): Promise<Listing | undefined> {
  const { db, collection } = splitNamespace(namespace);
  const options = (await readOptions(pool, host, db, { name: collection })).get(collection);
  return options && { options, indexes: await readIndexes(pool, host, namespace) };
}

/** Of every database of the apps, by namespace. `forbidden` names the databases that the login may not list. */
export async function readCatalog(
  pool: MemberPool,
  host: string,
): Promise<{ listings: Map<string, Listing>; forbidden: string[] }> {
  const listings = new Map<string, Listing>();
  const forbidden: string[] = [];
  for (const db of (await pool.withClient(host, "admin.listDatabases", appDatabases)).sort()) {
    try {
      const collections = [...(await readOptions(pool, host, db))].sort(([a], [b]) => (a < b ? -1 : 1));
      for (const [name, options] of collections)
        listings.set(`${db}.${name}`, { options, indexes: await readIndexes(pool, host, `${db}.${name}`) });
    } catch (error) {
      if (serverCode(error) !== UNAUTHORIZED) throw error;
      forbidden.push(db);
    }
  }
  return { listings, forbidden };
}

/** The feature compatibility version; or the binary's series, for a login that may not read that. */
export async function readVersion(pool: MemberPool, host: string): Promise<string> {
  try {
    const command = { getParameter: 1, featureCompatibilityVersion: 1 };
    const reply = await pool.command<{ featureCompatibilityVersion: { version: string } }>(host, command);
    return reply.featureCompatibilityVersion.version;
  } catch (error) {
    if (isRetryable(error)) throw error;
    const { maxWireVersion } = await pool.hello(host);
    return SERIES_BY_WIRE.find(([wire]) => maxWireVersion >= wire)?.[1] ?? "4.4";
  }
}

function collationTexts({ collation, indexes = {} }: CollectionSpec): string[] {
  const texts = [collation, ...Object.values(indexes).map((index) => index.collation)];
  return [...new Set(texts.filter((text) => text !== undefined))];
}

/** Each locale has defaults of its own, which only the server knows. It lists them in the plan of any query. */
export async function readCollations(
  pool: MemberPool,
  host: string,
  namespace: string,
  spec: CollectionSpec,
): Promise<Observed["collations"]> {
  const { db, collection } = splitNamespace(namespace);
  const collations = new Map<string, Document | undefined>();
  for (const text of collationTexts(spec)) {
    // A router asks no shard about a database that does not exist yet.
    const options = { db: isMongos(await pool.hello(host)) ? "config" : db };
    // A name that has no collection, because a view refuses a collation other than its own.
    const explain = { find: `${collection.slice(0, 20)}.replset-none`, collation: parseDocument(text) };
    const { queryPlanner } = await pool
      .command<{ queryPlanner: Explained }>(host, { explain, verbosity: "queryPlanner" }, options)
      .catch((error: unknown) => {
        if (isRetryable(error) || serverCode(error) === UNAUTHORIZED) throw error;
        throw new InvalidDeclaration(`MongoDB refuses the collation ${text}: ${messageOf(error)}`, { cause: error });
      });
    collations.set(text, (queryPlanner.winningPlan?.shards?.[0] ?? queryPlanner).collation);
  }
  return collations;
}

/** For a plan without a server. */
export function collationsAsWritten(...specs: readonly CollectionSpec[]): Observed["collations"] {
  const asWritten = (text: string): Document | undefined => {
    const collation = asListed<Document>(parseDocument(text));
    return collation.locale === "simple" ? undefined : collation;
  };
  return new Map(specs.flatMap(collationTexts).map((text) => [text, asWritten(text)]));
}

/** The server has answered, and will never take what is declared. */
export class InvalidDeclaration extends Refusal {}

export async function observe(
  pool: MemberPool,
  host: string,
  { namespace, spec }: { readonly namespace: string; readonly spec: CollectionSpec },
  version: string,
): Promise<Observed> {
  const listing = await readListing(pool, host, namespace);
  const isRouted = listing !== undefined && isMongos(await pool.hello(host));
  return {
    listing: isRouted ? await acrossShards(pool, host, namespace, listing, spec) : listing,
    version,
    collations: await readCollations(pool, host, namespace, spec),
  };
}

/** A router lists the indexes of only one shard, and a build that failed may have reached some shards and not others. */
async function acrossShards(
  pool: MemberPool,
  router: string,
  namespace: string,
  listing: Listing,
  { indexes = {} }: CollectionSpec,
): Promise<Listing> {
  const { db, collection } = splitNamespace(namespace);
  const [entry] = await readRows<{ key: Document }>(pool, router, "config", {
    find: "collections",
    filter: { _id: namespace, unsplittable: { $ne: true } },
  });
  if (entry === undefined) return listing;
  const stats = await readRows<{ shard: string; name: string; spec: Index; building?: boolean }>(pool, router, db, {
    aggregate: collection,
    pipeline: [{ $indexStats: {} }],
    cursor: {},
  });
  const shards = new Set(stats.map(({ shard }) => shard)).size;
  const copiesOf = ({ name }: Index): typeof stats => stats.filter((each) => each.name === name);
  const declared = listing.indexes.filter(({ name }) => Object.hasOwn(indexes, name));
  const isUneven = (index: Index): boolean => copiesOf(index).some(({ spec }) => differences(spec, index).length > 0);
  return {
    ...listing,
    shardKey: entry.key,
    indexes: listing.indexes
      .filter((index) => !declared.includes(index) || copiesOf(index).length === shards)
      .map((index) => (copiesOf(index).some(({ building }) => building) ? { build: "on a shard", ...index } : index)),
    unevenIndexes: declared.filter(isUneven).map(({ name }) => name),
  };
}
