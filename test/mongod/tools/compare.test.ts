// A drill's comparison, between a real set and a second one that plays its restored copy.
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { compareWithSource } from "../../../components/tools/backup/compare";
import { presentPosition } from "../../../components/tools/backup/oplog";
import { startSet } from "../../support/mongod";

let sets, clients, source, restored, point;
beforeAll(async () => {
  sets = await Promise.all([startSet([{}], { version: "8.0.23" }), startSet([{}], { version: "8.0.23" })]);
  clients = await Promise.all(sets.map(({ pool, hosts }) => pool.client(hosts[0])));
  [source, restored] = clients.map((client) => client.db("shop"));
});
afterAll(() => Promise.all(sets.map((set) => set.remove())));

async function fillLog(db, ids) {
  await db.dropCollection("log");
  const log = await db.createCollection("log", { capped: true, size: 4096, max: 3 });
  await log.insertMany(ids.map((_id) => ({ _id })));
}

beforeEach(async () => {
  for (const db of [source, restored]) {
    await db.dropDatabase();
    await db.collection("orders").insertMany([1, 2, 3].map((_id) => ({ _id, n: _id })));
    await db.collection("orders").createIndex({ n: 1 });
    await db.createCollection("series", { timeseries: { timeField: "at" } });
    await fillLog(db, [1, 2, 3]);
  }
  point = { backup: { lastWrite: await presentPosition(clients[0]) } };
});

const compare = () => compareWithSource(...clients, point);

test.each([
  ["1 document missing, such as _id 2", (db) => db.collection("orders").deleteOne({ _id: 2 })],
  ["1 document that should not exist, such as _id 4", (db) => db.collection("orders").insertOne({ _id: 4 })],
  ["1 document with other contents", (db) => db.collection("orders").updateOne({ _id: 1 }, { $set: { n: 0 } })],
  ["lacks the index n_1", (db) => db.collection("orders").dropIndex("n_1")],
  ["shop.series is missing", (db) => db.dropCollection("series")],
  [
    "has the index n_1 with other keys or options",
    (db) => db.command({ collMod: "orders", index: { name: "n_1", hidden: true } }),
  ],
  ["shop.orders has other options", (db) => db.command({ collMod: "orders", validationAction: "warn" })],
  ["shop.series has other options", (db) => db.command({ collMod: "series", expireAfterSeconds: 1e9 })],
  ["buckets.series: 1 document that should not exist", (db) => db.collection("series").insertOne({ at: new Date() })],
  ["shop.log has its documents in another order", (db) => fillLog(db, [2, 1, 3])],
  ["shop.log: 1 document missing", (db) => fillLog(db, [2, 3])],
  ["shop.more should not exist", (db) => db.createCollection("more")],
])("it finds damage: %s", async (damage, harm) => {
  await harm(restored);
  const found = (await compare()).damage.filter((line) => !/buckets.series (is missing|has other options)/.test(line));
  expect(found).toEqual([expect.stringContaining(damage)]);
});

test("no later change of the source counts as damage, and each is named as not compared", async () => {
  const orders = source.collection("orders");
  await orders.updateOne({ _id: 1 }, { $set: { n: 0 } });
  await orders.insertMany([{ _id: 4 }, { _id: 5 }]);
  await clients[0].withSession((session) => session.withTransaction(() => orders.deleteOne({ _id: 2 }, { session })));
  await source.collection("series").insertOne({ at: new Date() });
  await source.collection("log").insertOne({ _id: 4 });
  await source.createCollection("open", { viewOn: "orders", pipeline: [] });
  await orders.aggregate([{ $out: "summary" }]).toArray();

  const { compared, notCompared, damage } = await compare();
  expect([compared.documents, damage]).toEqual([3, []]);
  expect(notCompared.join("\n")).toMatch(/7 documents that changed after.*\n.*altered since: (?=.*open)(?=.*summary)/);
});

test("a document that the source has changed since must still be in the copy", async () => {
  await source.collection("orders").updateOne({ _id: 1 }, { $set: { n: 0 } });
  await restored.collection("orders").deleteOne({ _id: 1 });
  expect((await compare()).damage).toEqual(["shop.orders: 1 document missing, such as _id 1"]);
});
