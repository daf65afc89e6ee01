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

beforeEach(async () => {
  for (const db of [source, restored]) {
    await db.dropDatabase();
    await db.collection("orders").insertMany([1, 2, 3].map((_id) => ({ _id, n: _id })));
    await db.collection("orders").createIndex({ n: 1 });
    await db.createCollection("series", { timeseries: { timeField: "at" } });
  }
  point = { lastWrite: await presentPosition(clients[0]) };
});

const compare = () => compareWithSource(...clients, point, []);

test.each([
  ["1 document missing, such as _id 2", (db) => db.collection("orders").deleteOne({ _id: 2 })],
  ["1 document that should not exist, such as _id 4", (db) => db.collection("orders").insertOne({ _id: 4 })],
  ["1 document with other contents", (db) => db.collection("orders").updateOne({ _id: 1 }, { $set: { n: 0 } })],
  ["has the indexes _id_, and not _id_, n_1", (db) => db.collection("orders").dropIndex("n_1")],
  ["shop.series is missing", (db) => db.dropCollection("series")],
  ["shop.more should not exist", (db) => db.createCollection("more")],
])("it finds damage: %s", async (damage, harm) => {
  await harm(restored);
  expect((await compare()).damage).toEqual([expect.stringContaining(damage)]);
});

test("no later change of the source counts as damage, and each is named as not compared", async () => {
  const orders = source.collection("orders");
  await orders.updateOne({ _id: 1 }, { $set: { n: 0 } });
  await orders.insertMany([{ _id: 4 }, { _id: 5 }]);
  await clients[0].withSession((session) => session.withTransaction(() => orders.deleteOne({ _id: 2 }, { session })));
  await source.collection("series").insertOne({ at: new Date() });
  await source.createCollection("open", { viewOn: "orders", pipeline: [] });
  await orders.aggregate([{ $out: "summary" }]).toArray();

  const { compared, notCompared, damage } = await compare();
  expect([compared.documents, damage]).toEqual([1, []]);
  expect(notCompared.join("\n")).toMatch(/4 documents that changed after.*\n.*altered since: (?=.*open)(?=.*summary)/);
});

test("a document that the source has changed since must still be in the copy", async () => {
  await source.collection("orders").updateOne({ _id: 1 }, { $set: { n: 0 } });
  await restored.collection("orders").deleteOne({ _id: 1 });
  expect((await compare()).damage).toEqual(["shop.orders: 1 document missing, such as _id 1"]);
});
