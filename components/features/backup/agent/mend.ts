// Recovery does not keep the counts and sizes of collections. `validate` sets them right.
import type { Db, Document, MongoClient } from "mongodb";
import pMap from "p-map";
import { SYSTEM_DATABASES } from "../../../clients/mongo/databases";
import { insertRaw, rawDocuments } from "../../../clients/mongo/rawBson";
import { Refusal } from "../../../shared/problem";

const AT_ONCE = 2;

interface Described {
  readonly db: Db;
  readonly name: string;
  readonly options?: { readonly capped?: boolean; readonly size?: number; readonly max?: number };
  readonly info?: { readonly uuid?: unknown };
}

async function collectionsOf(client: MongoClient): Promise<Described[]> {
  const { databases } = await client.db().admin().listDatabases({ nameOnly: true });
  const inDatabase = async (db: Db): Promise<Described[]> =>
    (await db.listCollections({ type: "collection" }, { nameOnly: false }).toArray()).map((each) => ({ ...each, db }));
  const replicated = databases.filter(({ name }) => name !== "local").map(({ name }) => client.db(name));
  return (await pMap(replicated, inDatabase, { concurrency: 1 })).flat();
}

/**
 * MongoDB 4.4 logs no deletes from a capped collection, and its recovery makes none. It deletes only as it inserts, so the
 * documents go through a new collection with the same UUID.
 */
async function trim({ db, name, info }: Described): Promise<void> {
  const [described] = await rawDocuments(db.listCollections({ name }, { raw: true }));
  const indexes = await rawDocuments(db.collection(name).listIndexes({ raw: true }));
  const spare = `replset-trim-${crypto.randomUUID()}`;
  const copy = async (from: string, to: string): Promise<void> => {
    for await (const raw of db.collection(from).find({}, { raw: true, sort: { $natural: 1 } }))
      await insertRaw(db, to, [raw as unknown as Buffer], { bypassDocumentValidation: true });
  };
  await copy(name, spare);
  await db.dropCollection(name);
  const options = described?.get("options") as Map<string, unknown>;
  const create = {
    op: "c",
    ns: `${db.databaseName}.$cmd`,
    ui: info?.uuid,
    o: new Map([["create", name], ...options, ["idIndex", described?.get("idIndex")]]),
  };
  await db.client.db("admin").command({ applyOps: [create] });
  await copy(spare, name);
  await db.dropCollection(spare);
  const others = indexes.filter((index) => index.get("name") !== "_id_");
  for (const index of others) if (!index.has("collation")) index.set("collation", { locale: "simple" });
  if (others.length > 0) await db.command({ createIndexes: name, indexes: others });
}

async function isOverfull({ db, name, options }: Described): Promise<boolean> {
  if (!options?.capped) return false;
  const { count, size } = (await db.command({ collStats: name })) as { count: number; size: number };
  return count > (options.max || Infinity) || size > (options.size ?? Infinity);
}

/** `validate` leaves the count of an empty collection as it is, so the collection holds a document meanwhile. */
async function resetCount({ db, name }: Described): Promise<void> {
  if (SYSTEM_DATABASES.includes(db.databaseName) || name.startsWith("system.")) return;
  const { count, size } = (await db.command({ collStats: name })) as { count: number; size: number };
  if (count === 0 && size === 0) return;
  const { insertedId } = await db.collection(name).insertOne({}, { bypassDocumentValidation: true });
  await db.command({ validate: name });
  await db.collection(name).deleteOne({ _id: insertedId });
}

/** Gives a line for each collection that is not valid. */
export async function mendCounts(client: MongoClient, logsCappedDeletes: boolean): Promise<string[]> {
  const mend = async (collection: Described): Promise<string[]> => {
    const { db, name } = collection;
    const { valid, nrecords }: Document = await db.command({ validate: name });
    if (typeof valid !== "boolean") throw new Refusal(`mongod did not validate ${db.databaseName}.${name}`);
    if (valid && nrecords === 0 && !collection.options?.capped) await resetCount(collection);
    if (!logsCappedDeletes && (await isOverfull(collection))) await trim(collection);
    return valid ? [] : [`MongoDB's validate finds errors in ${db.databaseName}.${name}`];
  };
  return (await pMap(await collectionsOf(client), mend, { concurrency: AT_ONCE })).flat();
}
