// The collections of a set, with their options and their indexes.
import { BSON, type Collection, type MongoClient } from "mongodb";
import { appDatabases } from "../../clients/mongo/databases";
import { serverCode } from "../../clients/mongo/memberPool";
import { databaseOf } from "./oplog";

const NAMESPACE_NOT_FOUND = 26;
/** A collection may be dropped while it is being read, which the oplog will show. */
const unlessDropped = (error: unknown): never[] => {
  if (serverCode(error) !== NAMESPACE_NOT_FOUND) throw error;
  return [];
};

export interface Shape {
  readonly options: string;
  /** Their specifications, by name. */
  readonly indexes: ReadonlyMap<string, string>;
  /** A view has none, and those of a time series lie in its collection of buckets. */
  readonly hasDocuments: boolean;
  readonly isCapped: boolean;
}

export function collectionOf(client: MongoClient, namespace: string): Collection<{ _id: never }> {
  const db = databaseOf(namespace);
  return client.db(db).collection(namespace.slice(db.length + 1));
}

/** Members may list the fields of one specification in different orders. Within a field, such as `key`, order counts. */
const textOf = (fields: object): string =>
  BSON.EJSON.stringify(Object.entries(fields).sort(([a], [b]) => (a < b ? -1 : 1)));

/** By namespace. */
export async function shapesOf(client: MongoClient): Promise<Map<string, Shape>> {
  const shapes = new Map<string, Shape>();
  for (const db of await appDatabases(client)) {
    const described = await client.db(db).listCollections({}, { nameOnly: false, bsonRegExp: true }).toArray();
    for (const { name, type, options = {} } of described.filter(({ name }) => !/^system\.(?!buckets\.)/.test(name))) {
      const namespace = `${db}.${name}`;
      const listing = collectionOf(client, namespace).listIndexes({ bsonRegExp: true });
      const indexes = (type === "view" ? [] : await listing.toArray().catch(unlessDropped)) as { name: string }[];
      shapes.set(namespace, {
        options: textOf(options),
        indexes: new Map(indexes.map((index) => [index.name, textOf(index)])),
        hasDocuments: type === "collection",
        isCapped: options.capped === true,
      });
    }
  }
  return shapes;
}

/** In words that follow the collection's name. They quote no validator or filter, which may hold values. */
export function differencesOf(source: Shape, restored: Shape): string[] {
  const names = [...new Set([...source.indexes.keys(), ...restored.indexes.keys()])];
  const ofIndex = (name: string): string[] => {
    if (!restored.indexes.has(name)) return [`lacks the index ${name}`];
    if (!source.indexes.has(name)) return [`should not have the index ${name}`];
    return source.indexes.get(name) === restored.indexes.get(name)
      ? []
      : [`has the index ${name} with other keys or options`];
  };
  return [...(source.options === restored.options ? [] : ["has other options"]), ...names.flatMap(ofIndex)];
}
