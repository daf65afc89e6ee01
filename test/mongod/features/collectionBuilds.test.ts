// Builds on a set of three, through the real Pulumi engine where that matters.
import { MongoClient } from "mongodb";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { applyCollection } from "../../../components/features/collections/live/apply";
import { shopIn } from "../../support/collections";
import { eventually } from "../../support/lab";
import { KEY, startSet } from "../../support/mongod";
import { replset, replsetOn, uriOf } from "../../support/replset";
import { Stack } from "../../support/stack";

const PROGRAM = `
const { Collection, IndexFilter } = require("pulumi-mongodb-replica-set");
const { endpoint, collections, filters = [] } = JSON.parse(process.env.SPEC);
const dependsOn = Object.entries(collections).map(([namespace, spec]) => new Collection(namespace, { ...endpoint, namespace, ...spec }));
filters.forEach((filter, i) => new IndexFilter("filter-" + i, { ...endpoint, ...filter }, { dependsOn }));`;
const LOGIN = "root:test-only@";

let set;
let stack;
let cli;
const { command, insert, indexes, up, preview } = shopIn(() => set);
const declare = (collections, filters = undefined) =>
  (stack.env.SPEC = JSON.stringify({
    endpoint: { hosts: set.hosts, connection: set.connection },
    collections,
    filters,
  }));
const report = async () => replset(["report"], { input: (await stack.run(["preview", "--json"])).stdout });
const onPrimary = async (body) => set.pool.command(await set.pool.primary(set.hosts), body);
const holdBuilds = (mode) =>
  Promise.all(
    set.hosts.map((host) =>
      set.pool.command(host, { configureFailPoint: "hangAfterStartingIndexBuildUnlocked", mode }),
    ),
  );

beforeAll(async () => {
  const options = { version: "8.0.23", keyfile: KEY, args: ["--setParameter", "enableTestCommands=1"] };
  [set, stack] = await Promise.all([startSet([{}, {}, {}], options), Stack.create(PROGRAM)]);
  await onPrimary({ createUser: "root", pwd: "test-only", roles: ["root"], writeConcern: { w: 3 } });
  cli = replsetOn(uriOf(set.hosts[0], LOGIN));
});

afterAll(async () => {
  stack?.remove();
  await set?.remove();
});

test("from a slow query, through slow and its YAML, to a preview, an up, and an explain that uses the index", async () => {
  await insert(
    "orders",
    Array.from({ length: 5000 }, (_, i) => ({ customer: `private-${i % 500}`, at: i, total: i % 7 })),
  );
  const filter = { total: { $gt: 2 }, customer: "private-7" };
  const client = await MongoClient.connect(`mongodb://${LOGIN}${set.hosts[1]}/?directConnection=true`);
  await client.db("shop").command({ profile: 0, slowms: -1 });
  for (let i = 0; i < 2; i++) await client.db("shop").collection("orders").find(filter).sort({ at: -1 }).toArray();
  await client.db("shop").command({ profile: 0, slowms: 100 });
  await client.close();

  const { stdout } = await cli.run("slow", "-n", "shop.orders");
  expect(stdout).toMatch(
    /find { customer: \?, total: { \$gt: \? } } sort { at: -1 }\n {2}2 times, .* read for each returned/,
  );
  expect(stdout + JSON.stringify(await cli.json("slow"))).not.toContain("private");
  const yaml = /^collections:(\n .*)+/m.exec(stdout)[0];
  const { collections } = parse(yaml);
  expect(collections["shop.orders"].indexes).toEqual({
    "customer_1_at_-1_total_1": { key: "{ customer: 1, at: -1, total: 1 }" },
  });
  const query = `db.orders.find(${JSON.stringify(filter)}).sort({ at: -1 })`;
  expect((await cli.json("explain", "shop", query)).yaml).toBe(yaml);

  declare(collections);
  expect(await stack.preview()).toMatch(/1\. build index customer_1_at_-1_total_1 .* reads 5,000 documents/);
  await stack.up();
  await stack.preview("--refresh", "--expect-no-changes");
  const explained = await cli.text("explain", "shop", query);
  expect(explained).toContain("IXSCAN customer_1_at_-1_total_1");
  expect(explained).not.toMatch(/warning|would/);
  expect(await cli.text("slow")).toContain("The existing index customer_1_at_-1_total_1 would do.");

  await command({ createIndexes: "orders", indexes: [{ key: { customer: -1 }, name: "short" }] });
  expect((await cli.findings())["covered-index"].evidence).toEqual([
    expect.stringMatching(/^shop.orders: short .* customer_1_at/),
  ]);
});

test("a risk stops the report's gate, and a collection that is taken out is no risk and keeps all", async () => {
  declare({ "shop.orders": { validator: "{ total: { $gt: 0 } }" } });
  const risky = await report();
  expect(risky.stdout).toContain("- `shop.orders`: `715 documents break the validator");
  expect(risky.stdout).toMatch(/index customer_1_at_-1_total_1 +used \d+ times? on 3 members/);
  expect(risky.code).toBe(2);

  const filters = [{ namespace: "shop.fresh", query: "{ a: 1 }", indexes: ["by_a", "by_bb"] }];
  declare({ "shop.fresh": { indexes: { by_a: { key: "{ a: 1 }" }, by_b: { key: "{ b: 1 }" } } } }, filters);
  const harmless = await report();
  expect(harmless.stdout).toContain("names by_bb, which shop.fresh lacks or hides; did you mean by_b?");
  expect(harmless.code).toBe(0);
  await stack.up();
  expect(Object.keys(await indexes("orders"))).toHaveLength(3);
  for (const host of set.hosts)
    expect((await command({ planCacheListFilters: "fresh" }, host)).filters).toHaveLength(1);

  // A restart has lost the filter, and the stack still declares it.
  for (const host of set.hosts) await command({ planCacheClearFilters: "fresh" }, host);
  declare({ "shop.fresh": {} }, filters);
  expect(await stack.fail("preview")).toContain("names by_a, which this update drops from shop.fresh");
  await stack.destroy();
  expect(Object.keys(await indexes("fresh"))).toEqual(["_id_", "by_a", "by_b"]);
});

test("counts are read on a secondary", async () => {
  const countsOn = async (host) => (await set.pool.command(host, { serverStatus: 1 })).metrics.commands.count.total;
  const state = await up("orders", {});
  const before = await Promise.all(set.hosts.map(countsOn));
  await preview("orders", { validator: "{ a: 1 }" }, state);
  const after = await Promise.all(set.hosts.map(countsOn));
  const readers = set.hosts.filter((_, i) => after[i] > before[i]);
  expect(readers).toHaveLength(1);
  expect(readers).not.toContain(await set.pool.primary(set.hosts));
});

test("a build outlives a killed update, and the next update waits for it", async () => {
  declare({ "shop.orders": { indexes: { total: { key: "{ total: 1 }" } } } });
  await holdBuilds("alwaysOn");
  await stack.killUpdateAt(/shop\.orders: index total: /);
  expect(await stack.preview()).toContain("1. wait for the running build of index total");
  let released;
  const { code } = await stack.run(["up", "--yes", "--skip-preview"], (text) => {
    if (text.includes("shop.orders: index total: ")) released ??= holdBuilds("off");
  });
  expect([code, released]).toEqual([0, expect.any(Promise)]);
  await stack.preview("--expect-no-changes");
});

test("an index on a million documents is built under a writer, across a step-down, with no failed write", async () => {
  for (const host of set.hosts) await set.pool.command(host, { replSetResizeOplog: 1, size: 1000 });
  const pipeline = [{ $limit: 1000 }, { $project: { _id: 0, n: { $range: [0, 1000] } } }, { $unwind: "$n" }];
  await command({ aggregate: "orders", pipeline: [...pipeline, { $out: "big" }], cursor: {}, writeConcern: { w: 3 } });
  const client = await MongoClient.connect(`mongodb://${LOGIN}${set.hosts.join(",")}/?w=majority`);
  const big = client.db("shop").collection("big");
  let [written, isDone] = [0, false];
  const writer = (async () => {
    for (; !isDone; written++) await big.insertOne({ n: -1 });
  })();

  declare({ "shop.big": { indexes: { n: { key: "{ n: 1 }" } } } });
  const first = await set.pool.primary(set.hosts);
  // However quick the machine is, the build is still running when the primary steps down.
  await holdBuilds("alwaysOn");
  let stepDown;
  const { code, output } = await stack.run(["up", "--yes", "--skip-preview"], (text) => {
    if (text.includes("shop.big: index n: "))
      stepDown ??= onPrimary({ replSetStepDown: 60, secondaryCatchUpPeriodSecs: 30 }).finally(() => holdBuilds("off"));
  });
  isDone = true;
  await Promise.all([writer, stepDown]);
  expect(output).toMatch(/reads 1,000,\d{3} documents[^]*the primary has changed/);
  expect(code).toBe(0);
  expect(await set.pool.primary(set.hosts)).not.toBe(first);
  expect(written).toBeGreaterThan(0);
  expect(await big.countDocuments({ n: -1 }, { hint: "n" })).toBe(written);
  await client.close();
});

test("a build does not wait for a dead voter, even one that was begun by hand", async () => {
  const primary = await set.pool.primary(set.hosts);
  await set.mongods.find(({ host }) => host !== primary).stop();
  const byHand = command({ createIndexes: "orders", indexes: [{ key: { x: 1 }, name: "x" }] });
  await eventually(async () => expect(await indexes("orders")).toHaveProperty("x"));
  const state = await up("orders", { indexes: { x: { key: "{ x: 1 }" }, y: { key: "{ y: 1 }" } } });
  await byHand;
  expect(state.printed).toMatch(/1\. wait for the running build of index x\n {2}2\. build index y/);
  expect((await preview("orders", {}, state)).printed).toMatch(
    /risk: index x is dropped: .* on 2 members .* did not answer/,
  );
});

test("a build that no majority can finish ends the update, and names the member", async () => {
  const small = await startSet([{}, { priority: 0 }, { arbiterOnly: true }], { version: "8.0.23" });
  try {
    await small.pool.command(small.hosts[0], { insert: "a", documents: [{}], writeConcern: { w: 2 } }, { db: "shop" });
    await small.mongods[1].stop();
    const job = {
      ...small,
      goal: { namespace: "shop.a", spec: { indexes: { a: { key: "{ a: 1 }" } } } },
      confirm: async () => undefined,
      report: () => undefined,
      times: { lookEveryMs: 200, reportEveryMs: 1000, stallMs: 1000 },
    };
    await expect(applyCollection(job)).rejects.toThrow(`it waits for ${small.hosts[1]}; bring that back`);
    const dethroned = { ...job, confirm: () => Promise.reject(new Error("the Lease was lost")) };
    await expect(applyCollection(dethroned)).rejects.toThrow("the Lease was lost");
  } finally {
    await small.remove();
  }
});
