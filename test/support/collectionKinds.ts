// Each kind of collection that a restore must bring back as it was.
import { Binary, Decimal128, Double, Long, Timestamp } from "mongodb";

const at = new Date();
export const NUMBERED = [1, 2, 3].map((n) => ({ _id: n, n, at }));

const TYPES = new Map([
  ["_id", 1],
  ["b", new Double(1)],
  ["2", [Long.fromNumber(1), Decimal128.fromString("1.10"), new Binary(Buffer.of(1), 128)]],
  ["reference", { $id: 1, $ref: "other" }],
  ["inner", { stamp: new Timestamp({ t: 1, i: 1 }), "a.b": null }],
]);
const INDEXES = [
  { key: { n: 1 }, unique: true, partialFilterExpression: { n: { $gt: 1 } } },
  { key: { words: "text" }, weights: { words: 3 } },
  { key: { place: "2dsphere" } },
  { key: { "$**": 1 } },
];

/** A name, the documents, the options and the indexes. */
export const KINDS = [
  ["empty", []],
  ["types", [TYPES]],
  ["indexed", NUMBERED, {}, INDEXES],
  ["validated", NUMBERED, { validator: { n: { $gt: 2 } }, validationLevel: "moderate", validationAction: "error" }],
  ["collated", NUMBERED, { collation: { locale: "de", strength: 2 } }, [{ key: { n: 1 } }]],
  ["binaryIndex", NUMBERED, { collation: { locale: "de" } }, [{ key: { n: 1 }, collation: { locale: "simple" } }]],
  ["capped", NUMBERED, { capped: true, size: 4096, max: 3 }],
  ["clustered", NUMBERED, { clusteredIndex: { key: { _id: 1 }, unique: true } }, [{ key: { n: 1 } }]],
  ["series", NUMBERED, { timeseries: { timeField: "at", metaField: "n" } }, [{ key: { at: -1 } }]],
];

export async function storeCollection(db, name, documents, options = {}, indexes = []) {
  // A validator comes later, so that some documents break it.
  const collection = await db.createCollection(name, options.validator ? {} : options);
  if (documents.length > 0) await collection.insertMany(documents);
  if (options.validator) await db.command({ collMod: name, ...options });
  if (indexes.length > 0) await collection.createIndexes(indexes);
}

export async function describeCollection(db, name) {
  const collection = db.collection(name);
  const [{ type, options }] = await db.listCollections({ name }).toArray();
  const documents = await collection.find({}, { raw: true, sort: { _id: 1 } }).toArray();
  const indexes = (await collection.indexes()).toSorted((a, b) => a.name.localeCompare(b.name));
  return { type, options, indexes, documents: documents.map((raw) => Buffer.from(raw).toString("hex")) };
}
