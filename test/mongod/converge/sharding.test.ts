import { MongoClient } from "mongodb";
import { afterAll, beforeAll, expect, test } from "vitest";
import { TIMES, applyCollection } from "../../../components/features/collections/live/apply";
import { preview } from "../../../components/features/collections/collection/preview";
import { eventually } from "../../support/lab";
import { IS_LONG } from "../../support/long";
import { PlainCluster } from "../../support/shardedCluster";

// The long run repeats this file, and so takes the other series.
const VERSION = IS_LONG ? "8.3.7" : "8.0.23";
const cluster = new PlainCluster(VERSION);
const { routed, direct } = cluster;
afterAll(() => cluster.remove());

beforeAll(async () => {
  await Promise.all([
    cluster.startSet("one", []),
    cluster.startSet("two", ["--shardsvr"]),
    cluster.startConfigAndRouter(),
  ]);
  await direct("one", { createRole: "clerk", privileges: [], roles: ["readWrite"] }, "shop");
  await direct("one", { createUser: "app", pwd: "secret", roles: ["clerk"] }, "shop");
  await direct("one", { insert: "orders", documents: Array.from({ length: 100 }, (_, n) => ({ n })) }, "shop");
  await direct("one", {
    setQuerySettings: { find: "orders", filter: { bad: 1 }, $db: "shop" },
    settings: { reject: true },
  });
  await cluster.sets.one.stop("SIGKILL");
  cluster.sets.one.options.args = ["--shardsvr", "--setParameter=orphanCleanupDelaySecs=0"];
  await cluster.sets.one.start();
});

async function asApp(host, work) {
  const client = new MongoClient(`mongodb://app:secret@${host}/shop?appName=till`);
  return work(client.db()).finally(() => client.close());
}

async function applied(namespace, spec, earlier = undefined) {
  const lines = [];
  const goal = { namespace, spec, earlier };
  await applyCollection({
    pool: cluster.pool,
    hosts: [cluster.router],
    goal,
    confirm: async () => undefined,
    report: (line) => lines.push(line),
    times: TIMES,
  });
  return lines.filter((line) => !line.startsWith("index "));
}

test("a set brings its data, users and roles, and a second shard waits for its direct clients", async () => {
  expect(await cluster.converge({ one: false })).toEqual([
    "make the user replset-operator",
    "copy the users and roles of one to the config servers",
    "add the shard one",
  ]);
  await asApp(cluster.sets.one.host, async (db) => {
    await db.collection("orders").findOne();
    await expect(cluster.converge({ one: false, two: false })).rejects.toThrow(
      // From 8.3 MongoDB does not tell the user of an idle connection.
      `directly: 127.0.0.1 (app "till"${VERSION.startsWith("8.0") ? ', user "shop.app"' : ""});`,
    );
  });
  await direct("one", { insert: "late", documents: [{}] }, "direct");
  await asApp(cluster.router, async (db) => {
    expect(await db.collection("orders").countDocuments()).toBe(100);
    expect(await cluster.converge({ one: false, two: false })).toEqual([
      'register the database "direct" on one',
      "remove the shard one's own users",
      "add the shard two",
    ]);
  });
  expect((await routed({ count: "late" }, "direct")).n).toBe(1);
  expect(cluster.record).toMatchObject({ shards: { one: "joined", two: "joined" }, hasOwnUsers: false });
});

test("shardKey shards a collection once, and its indexes are compared on every shard", async () => {
  const spec = { shardKey: '{ who: "hashed" }', collation: '{ locale: "fr" }', indexes: { at: { key: "{ at: 1 }" } } };
  expect(await applied("new.events", spec)).toEqual([
    expect.stringMatching(/^create/),
    "build index at { at: 1 }",
    'build index who_hashed { who: "hashed" }',
    'shard the collection by { who: "hashed" }',
  ]);
  expect(await applied("new.events", spec, spec)).toEqual([]);
  for (const shard of ["one", "two"]) {
    await direct(shard, { dropIndexes: "events", index: "at" }, "new");
    expect(await applied("new.events", spec, spec)).toEqual(["build index at { at: 1 }"]);
  }
  const site = { pool: cluster.pool, hosts: [cluster.router], primary: cluster.router, version: "8.0" };
  const { document, problems } = await preview(
    { namespace: "new.events", spec: { ...spec, indexes: {} }, earlier: spec },
    { site },
  );
  expect([problems, document.steps]).toMatchObject([
    [],
    [{ text: "drop index at", reason: expect.stringMatching(/on 2 members.*does not ask/) }],
  ]);

  await expect(applied("new.events", { ...spec, shardKey: "{ at: 1 }" }, spec)).rejects.toThrow(
    /shardKey: the collection is sharded by/,
  );
  await expect(applied("new.events", { ...spec, shardKey: undefined }, spec)).rejects.toThrow(
    /shardKey: the collection is sharded by/,
  );
  await routed({ createIndexes: "orders", indexes: [{ name: "n", key: { n: 1 }, unique: true }] }, "shop");
  await expect(applied("shop.orders", { shardKey: "{ who: 1 }" })).rejects.toThrow(
    /shardKey: each shard would keep the index n unique/,
  );
  expect(await applied("shop.orders", { shardKey: "{ n: 1 }" })).toEqual(["shard the collection by { n: 1 }"]);
  await direct("two", { collMod: "events", index: { name: "at", hidden: true } }, "new");
  await expect(applied("new.events", spec, spec)).rejects.toThrow(/indexes.at: its options differ between the shards/);
  await routed({ drop: "events" }, "new");
  await routed({ dropDatabase: 1 }, "new");
});

test("a drain can be taken back and begun again, and leaves nothing behind", async () => {
  await routed({ enableSharding: "logs", primaryShard: "two" });
  await routed({ insert: "lines", documents: [{}, {}] }, "logs");
  await routed({ create: "view", viewOn: "lines", pipeline: [] }, "logs");
  await routed({ create: "series", timeseries: { timeField: "at" } }, "logs");
  await routed({ insert: "series", documents: [{ at: new Date() }] }, "logs");
  await routed({ create: "ring", capped: true, size: 4096 }, "logs");
  await routed({ insert: "ring", documents: [{ _id: 3 }, { _id: 1 }, { _id: 2 }] }, "logs");
  await direct("two", { insert: "stray", documents: [{}] }, "hidden");
  expect(await cluster.converge({ one: false, two: true }, /^move/)).toEqual([
    'register the database "hidden" on two',
    "drain the shard two",
  ]);
  expect(await cluster.converge({ one: false, two: false })).toEqual(["stop draining the shard two"]);
  await expect(cluster.converge({ one: false })).rejects.toThrow(
    /the cluster lists the shard two, which sharding.shards lacks/,
  );

  await routed({ moveRange: "shop.orders", min: { n: 50 }, toShard: "two" });
  await routed({ balancerStop: 1 });
  expect(await cluster.converge({ one: false, two: true })).toEqual([
    "start the balancer",
    "drain the shard two",
    'move the collection "hidden.stray" to one',
    'move the collection "logs.lines" to one',
    'move the collection "logs.ring" to one',
    'move the collection "logs.series" to one',
    'move the database "hidden" to one',
    'move the database "logs" to one',
    "remove the shard two",
  ]);
  const count = async (db, name) => (await routed({ count: name, query: { none: null } }, db)).n;
  const counts = [count("shop", "orders"), count("logs", "view"), count("logs", "series"), count("hidden", "stray")];
  expect(await Promise.all(counts)).toEqual([100, 2, 1, 1]);
  expect((await routed({ find: "ring" }, "logs")).cursor.firstBatch).toEqual([{ _id: 3 }, { _id: 1 }, { _id: 2 }]);
  expect(cluster.record.shards).toEqual({ one: "joined", two: "left" });
  await expect(cluster.converge({ one: false, two: false })).rejects.toThrow(
    /the disks of the new shard two have been used before/,
  );
});

test("the set's query settings hold through the router", async () => {
  // A router reads them again every 30 s.
  await eventually(() => expect(routed({ find: "orders", filter: { bad: 2 } }, "shop")).rejects.toThrow(/rejected/i));
});

test("empty config servers get no user and no shard, also where the record is lost", async () => {
  const identity = async () =>
    (await direct("one", { find: "system.version", filter: { _id: "shardIdentity" } })).cursor.firstBatch;
  const before = await identity();
  await cluster.sets.catalog.restartEmpty();
  await cluster.initiate("catalog");
  cluster.operatorPool.forget(cluster.sets.catalog.host);
  for (const record of [cluster.record, undefined]) {
    cluster.record = record;
    await expect(cluster.converge({ one: false })).rejects.toThrow(
      `but the data belongs to the cluster ${before[0].clusterId}`,
    );
  }
  expect((await direct("catalog", { usersInfo: 1 })).users).toEqual([]);
  expect(await identity()).toEqual(before);
});
