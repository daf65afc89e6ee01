// Every kind of write and command, and a fingerprint of all that a restore must bring back.
import { createHash } from "node:crypto";
import { BSON, BSONRegExp, Decimal128, Long, Timestamp } from "mongodb";
import { appDatabases } from "../../components/clients/mongo/databases";
import { insertRaw } from "../../components/clients/mongo/rawBson";
import { isAtLeast } from "../../components/shared/versions";

const LARGEST = 16 * 1024 ** 2;
const NAMESPACE_EXISTS = 48;
const LONG_AGO = new Date("2020-01-01");

let lastId = 0;
const documents = (count, make = () => ({})) =>
  Array.from({ length: count }, () => ({ _id: ++lastId, n: lastId, at: LONG_AGO, ...make(lastId) }));

/** With `fields` as raw bytes after the `_id`. */
function rawDocument(...fields) {
  const bytes = Buffer.concat([
    BSON.serialize({ _id: ++lastId }).subarray(0, -1),
    ...fields.map((field) => Buffer.from(field, "latin1")),
    Buffer.of(0),
  ]);
  bytes.writeInt32LE(bytes.length);
  return bytes;
}

async function ensure(db, name, options = {}) {
  if (await db.listCollections({ name }, { nameOnly: true }).hasNext()) return db.collection(name);
  await db.createCollection(name, options).catch((error) => error.code === NAMESPACE_EXISTS || Promise.reject(error));
  return db.collection(name);
}

async function afresh(db, name, options = {}) {
  await ensure(db, name, options);
  await db.dropCollection(name);
  return db.createCollection(name, options);
}

/** As apps do. The driver starts over on a conflict, which 4.4 reports whenever a large transaction holds up its cache. */
const inTransaction = (db, work) =>
  db.client.withSession((session) => session.withTransaction(() => work({ session })));

const readings = (count) => documents(count, (n) => ({ sensor: n % 3, at: new Date(+LONG_AGO + 1000 * n) }));
const SERIES = { timeseries: { timeField: "at", metaField: "sensor" }, expireAfterSeconds: 60 };
/** With `directoryPerDB`, its folder's name begins with a dot. */
const sibling = (db) => db.client.db(`é${db.databaseName}`);

/** A name, the first series that has it, and the work. Each can run any number of times, in any order. */
const KINDS = [
  [
    "inserts, updates and deletes",
    "4.4",
    async (db, pick) => {
      const orders = db.collection("orders");
      await orders.insertMany(documents(1 + pick(300)));
      await orders.updateMany({ n: { $mod: [2 + pick(5), 0] } }, { $inc: { count: 1 }, $push: { list: pick(9) } });
      await orders.findOneAndReplace({ n: { $mod: [3, 1] } }, { replaced: pick(99) }, { upsert: true });
      await orders.updateMany({ n: { $mod: [7, 0] } }, [{ $set: { twice: { $multiply: ["$n", 2] } } }]);
      await orders.deleteMany({ n: { $mod: [5 + pick(9), 2] } });
    },
  ],
  [
    "a small transaction, and one that aborts",
    "4.4",
    async (db, pick) => {
      const [orders, ledger] = [await ensure(db, "orders"), await ensure(db, "ledger")];
      for (const aborts of [false, true])
        await inTransaction(db, async (options) => {
          await ledger.insertMany(documents(1 + pick(9)), options);
          await orders.deleteOne({}, options);
          if (aborts) await options.session.abortTransaction();
        });
    },
  ],
  [
    "a transaction of several entries",
    "4.4",
    async (db) => {
      const large = await afresh(db, "large");
      await inTransaction(db, (options) =>
        large.insertMany(
          documents(18, () => ({ text: "t".repeat(1024 ** 2) })),
          options,
        ),
      );
    },
  ],
  [
    "the largest document",
    "4.4",
    async (db) => {
      const document = { _id: ++lastId, text: "" };
      document.text = "d".repeat(LARGEST - BSON.calculateObjectSize(document));
      await insertRaw(db, (await afresh(db, "largest")).collectionName, [BSON.serialize(document)]);
    },
  ],
  [
    "the deepest document",
    "4.4",
    (db) => db.collection("odd").insertOne(Array.from({ length: 179 }).reduce((inner) => ({ inner }), 1)),
  ],
  [
    "numeric and duplicate field names, and values that JavaScript changes",
    "4.4",
    async (db) => {
      const odd = [
        rawDocument("\x10b\0\x01\0\0\0", "\x102\0\x02\0\0\0", "\x101\0\x03\0\0\0"),
        rawDocument("\x10a\0\x01\0\0\0", "\x10a\0\x02\0\0\0"),
        rawDocument("\x02text\0\x03\0\0\0\xff\xfe\0"),
        rawDocument("\x06undefined\0"),
        rawDocument("\x09date\0\xff\xff\xff\xff\xff\xff\xff\x7f"),
      ];
      await insertRaw(db, "odd", odd);
      const values = [Long.fromNumber(1), Decimal128.fromString("1.10"), { $ref: "other", $id: 1 }];
      await db.collection("odd").insertMany(documents(1, () => ({ values })));
    },
  ],
  [
    "Timestamp(0, 0) at the top of a document",
    "4.4",
    async (db) => {
      const { insertedIds } = await db.collection("stamps").insertMany(documents(1));
      await db
        .collection("stamps")
        .updateOne({ _id: insertedIds[0] }, { $set: { stamp: new Timestamp({ t: 0, i: 0 }) } });
      await db
        .collection("stamps")
        .aggregate([{ $set: { copy: "$stamp" } }, { $merge: "merged" }])
        .toArray();
    },
  ],
  [
    "a rename over another collection, and then a new TTL",
    "4.4",
    async (db, pick) => {
      const draft = await afresh(db, "draft");
      await draft.insertMany(documents(5));
      await draft.createIndex({ at: 1 }, { expireAfterSeconds: 10 });
      await (await ensure(db, "final")).createIndex({ other: 1 });
      await draft.rename("final", { dropTarget: true });
      await db.command({ collMod: "final", index: { name: "at_1", expireAfterSeconds: 20 + pick(99) } });
    },
  ],
  [
    "a rename into another database",
    "4.4",
    async (db) => {
      await (await afresh(db, "moving")).insertMany(documents(5));
      await db.collection("moving").createIndex({ n: -1 }, { unique: true });
      const [from, to] = [db, sibling(db)].map(({ databaseName }) => `${databaseName}.moving`);
      await db.client.db("admin").command({ renameCollection: from, to, dropTarget: true });
    },
  ],
  [
    "$out",
    "4.4",
    async (db) => {
      await db.collection("orders").insertMany(documents(3));
      await (await ensure(db, "report")).createIndex({ n: 1 });
      await db
        .collection("orders")
        .aggregate([{ $project: { n: 1 } }, { $out: "report" }])
        .toArray();
    },
  ],
  [
    "indexes of every kind, hidden ones and { _id: hashed } too",
    "4.4",
    async (db, pick) => {
      const indexed = await ensure(db, "indexed");
      await indexed.insertMany(documents(20, (n) => ({ words: `word${n}`, place: [n % 90, 1] })));
      await indexed.dropIndexes();
      const keys = [
        { _id: "hashed" },
        { words: "text" },
        { place: "2dsphere" },
        { "$**": 1 },
        new Map([
          ["2", 1],
          ["1", -1],
        ]),
      ];
      await indexed.createIndexes([
        ...keys.map((key) => ({ key })),
        { key: { n: 1 }, unique: true, partialFilterExpression: { n: { $gt: pick(99) } } },
        { key: { words: 1 }, collation: { locale: "fr" }, hidden: true },
      ]);
      await db.command({ collMod: "indexed", index: { name: "_id_hashed", hidden: pick(2) === 0 } });
    },
  ],
  [
    "collMod makes an index TTL and unique",
    "6.0",
    async (db) => {
      const changed = await afresh(db, "changed");
      await changed.insertMany(documents(5));
      await changed.createIndexes([{ key: { at: 1 } }, { key: { n: 1 } }]);
      for (const index of [
        { name: "at_1", expireAfterSeconds: 5 },
        { name: "n_1", prepareUnique: true },
        { name: "n_1", unique: true },
      ])
        await db.command({ collMod: "changed", index });
    },
  ],
  [
    "a write that bypasses a validator",
    "4.4",
    async (db, pick) => {
      const strict = await ensure(db, "strict");
      await db.command({ collMod: "strict", validator: { n: { $lt: -pick(9) }, name: new BSONRegExp("(?i)a++") } });
      await strict.insertMany(documents(3), { bypassDocumentValidation: true });
    },
  ],
  [
    "inserts into capped collections that are full",
    "4.4",
    async (db, pick) => {
      await (await ensure(db, "capped", { capped: true, size: 1024 ** 2, max: 1000 })).createIndex({ n: 1 });
      await ensure(db, "small", { capped: true, size: 4096 });
      for (const name of ["capped", "small"])
        for (const count of [1000, 1 + pick(200)]) await db.collection(name).insertMany(documents(count).reverse());
    },
  ],
  [
    "convertToCapped",
    "4.4",
    async (db) => {
      await (await afresh(db, "converted")).insertMany(documents(200));
      await db.command({ convertToCapped: "converted", size: 4096 });
    },
  ],
  [
    "a clustered collection",
    "6.0",
    async (db, pick) => {
      const clustered = await ensure(db, "clustered", { clusteredIndex: { key: { _id: 1 }, unique: true } });
      await clustered.insertMany(documents(50));
      await clustered.deleteMany({ n: { $mod: [2 + pick(5), 0] } });
    },
  ],
  [
    "a time series gets a longer expiry, and older readings",
    "5.0",
    async (db, pick) => {
      const series = await ensure(db, "series", SERIES);
      await db.command({ collMod: "series", expireAfterSeconds: 1e9 + pick(999) });
      await series.insertMany(readings(100));
    },
  ],
  [
    "time series of one name in two databases are dropped and made again",
    "5.0",
    async (db, pick) => {
      for (const each of [db, sibling(db)])
        await (await afresh(each, "again", SERIES)).insertMany(readings(1 + pick(50)));
    },
  ],
  [
    "a view",
    "4.4",
    async (db, pick) => {
      await ensure(db, "open", { viewOn: "orders", pipeline: [] });
      await db.command({ collMod: "open", viewOn: "orders", pipeline: [{ $limit: 1 + pick(9) }] });
    },
  ],
  [
    "a database is dropped and made again",
    "4.4",
    async (db) => {
      await sibling(db).collection("before").insertMany(documents(3));
      await sibling(db).dropDatabase();
      await sibling(db).collection("after").insertMany(documents(3));
    },
  ],
];

/** By name. `pick(n)` gives a number below n. */
export const writesFor = (version) =>
  KINDS.filter(([, series]) => isAtLeast(version, series)).map(([name, , write]) => [name, write]);

const digestOf = (raw) => createHash("sha1").update(raw).digest("hex");
const specOf = (raw) =>
  [...BSON.onDemand.parseToElements(raw, 0)]
    .map(([type, nameAt, nameLength, at, length]) =>
      [raw.toString("utf8", nameAt, nameAt + nameLength), type, raw.toString("hex", at, at + length)].join(" "),
    )
    .sort();

async function describe(db, raw) {
  const { name, type, options } = BSON.deserialize(raw, { bsonRegExp: true });
  const rawOf = async (cursor) => (await cursor.toArray()).map((each) => Buffer.from(each));
  if (type === "view") return [name, { listed: specOf(raw) }];
  const indexes = (await rawOf(db.collection(name).listIndexes({ raw: true }))).map(specOf).sort();
  const digests = (await rawOf(db.collection(name).find({}, { raw: true }))).map(digestOf);
  const { count, size } = type === "timeseries" ? {} : await db.command({ collStats: name });
  const contents = digestOf((options.capped ? digests : digests.sort()).join());
  return [name, { listed: specOf(raw), indexes, documents: digests.length, contents, count, size }];
}

/** By database and collection: the options and UUID, the indexes, the documents' bytes and order, and the server's counts. */
export async function fingerprint(client) {
  const databases = {};
  for (const name of await appDatabases(client)) {
    const collections = await client.db(name).listCollections({}, { raw: true }).toArray();
    databases[name] = {};
    for (const raw of collections)
      Object.assign(databases[name], Object.fromEntries([await describe(client.db(name), Buffer.from(raw))]));
  }
  return databases;
}
