import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parseDocument } from "../../../components/clients/mongo/bson";
import {
  applyIndexFilters,
  missingIndexFilters,
} from "../../../components/features/queryControls/indexFilter/commands";
import { serverShapeOf } from "../../../components/features/queryControls/check";
import { readFilterFaults } from "../../../components/features/queryControls/findings";
import { eventually } from "../../support/lab";
import { MATRIX_VERSIONS } from "../../support/long";
import { KEY, startSet } from "../../support/mongod";
import { newRun } from "../../support/providerRun";

const INDEXES = [
  { key: { size: 1 }, name: "size_1" },
  { key: { size: 1, price: -1 }, name: "wide" },
];

function shopIn(getSet) {
  const command = (body, host = getSet().hosts[0]) => getSet().pool.command(host, body, { db: "shop" });
  return {
    command,
    filter: (collection, fields) => {
      const { hosts, connection } = getSet();
      const shape = { namespace: `shop.${collection}`, query: "{ size: 'm' }", indexes: ["wide"] };
      return { hosts: hosts.slice(0, 1), connection, ...shape, ...fields };
    },
    listed: async (collection, host) => (await command({ planCacheListFilters: collection }, host)).filters,
    /** The index that a query by size uses, if a filter decided that. */
    forced: async (collection, host) => {
      // At a higher verbosity, 4.4 and 5.0 deny a filter that they obey.
      const explain = { explain: { find: collection, filter: { size: "xl" } }, verbosity: "queryPlanner" };
      const { queryPlanner } = await command(explain, host);
      return queryPlanner.indexFilterSet ? queryPlanner.winningPlan.inputStage.indexName : undefined;
    },
  };
}

describe.each(MATRIX_VERSIONS)("on %s", (version) => {
  let set;
  beforeAll(async () => {
    set = await startSet([{}], { version, keyfile: KEY });
  });
  afterAll(() => set.remove());
  const { command, filter, listed, forced } = shopIn(() => set);

  test("a filter decides the plan, follows its declaration, and leaves the others when it goes", async () => {
    await command({ createIndexes: "orders", indexes: INDEXES });
    await command({ planCacheSetFilter: "orders", query: { byHand: 1 }, indexes: ["size_1"] });
    const run = await newRun("indexFilter");
    const made = await run.create(filter("orders", { indexes: ["{ size: 1, price: -1 }"] }));
    expect(await forced("orders")).toBe("wide");

    const args = filter("orders", { query: "{ size: 'l' }", indexes: ["size_1"] });
    const changed = await run.update(made, args);
    expect(await forced("orders")).toBe("size_1");
    expect(await run.diff(changed, args)).toEqual({ changes: false });
    expect(run.warnings()).toBe("");

    await command({ planCacheSetFilter: "orders", query: { size: "l" }, indexes: ["wide"] });
    expect((await run.read(changed)).drift).toEqual([`allows other indexes on ${set.hosts[0]}`]);

    await (await newRun("indexFilter")).delete(changed);
    expect(await listed("orders")).toMatchObject([{ query: { byHand: 1 } }]);
  });

  test("filters with every part of a shape are recognised in the server's list", async () => {
    await command({ createIndexes: "parts", indexes: INDEXES });
    const query = `{ at: { $gt: ISODate("2024-01-01") }, n: NumberLong(5), id: ObjectId("${"a".repeat(24)}"),
      name: { $regularExpression: { pattern: "(?i)a++", options: "" } }, price: NumberDecimal("1.50") }`;
    const filters = [
      filter("parts", { query, sort: "{ size: 1, price: -1 }", projection: "{ size: 1, _id: 0 }" }),
      filter("parts", { collation: "{ locale: 'fr', strength: 2 }", indexes: ["wide", "{ size: NumberLong(1) }"] }),
      filter("parts", { collation: "{ locale: 'fr' }", indexes: ["wide", "{ size: 1 }"] }),
      filter("parts", { collation: "{ locale: 'simple' }" }),
      filter("parts", { collation: '{ "locale": "de", "strength": { "$numberInt": "1" } }' }),
    ];
    for (const [i, next] of filters.entries()) {
      expect(await missingIndexFilters(set.pool, set.hosts[0], filters)).toEqual(filters.slice(i));
      await applyIndexFilters(set.pool, set.hosts[0], [next]);
    }
    expect(await missingIndexFilters(set.pool, set.hosts[0], filters)).toEqual([]);
  });

  test("common queries have one key exactly where the server sees one shape", async () => {
    await command({ create: "shapes" });
    const conditions = ["1", "'x'", "null", "[1]", "{ x: 1 }", "{ $eq: 1 }", "{ $in: [1] }", "{ $in: [1, 2] }"]
      .concat(["{ $in: [1, 2, 3] }", "{ $gt: 1 }", "{ $gt: 'x' }", "{ $gte: 1 }", "{ $ne: 1 }", "{ $ne: 2 }"])
      .concat(["{ $exists: true }", "{ $exists: false }", "/x/", "{ $regex: 'y' }", "/x/i", "{ $gt: 1, $lt: 5 }"])
      .concat(["{ $nin: [1, 2] }", "{ $nin: [3, 4, 5] }", "{ $size: 1 }", "{ $size: 2 }", "{ $mod: [2, 0] }"])
      .concat(["{ $mod: [3, 1] }", "{ $all: [1, 2] }", "{ $all: [3, 4] }", "{ $all: [1, 2, 3] }"])
      .concat(["{ $elemMatch: { x: 1 } }", "{ $elemMatch: { x: 2 } }", "{ $elemMatch: { y: 1 } }"])
      .concat(["{ $elemMatch: { $gt: 1 } }", "{ $elemMatch: { $gt: 2 } }", "{ $bitsAllSet: 1 }", "{ $bitsAllSet: 6 }"]);
    const queries = [
      ...conditions.map((condition) => `{ a: ${condition}, b: 1 }`),
      ...["{ b: 1, a: 1 }", "{ $and: [{ a: 1 }, { b: 1 }] }", "{ $or: [{ a: 1 }, { b: 1 }] }"],
      "{ $or: [{ b: 2 }, { a: 2 }] }",
    ];
    const keys = new Set();
    for (const query of queries) {
      await command({ planCacheSetFilter: "shapes", query: parseDocument(query), indexes: ["a_1"] });
      keys.add(serverShapeOf(filter("shapes", { query })));
      expect((await listed("shapes")).length, query).toBe(keys.size);
    }
  });

  test("a replacement that the server takes for the same shape outlives the old filter", async () => {
    await command({ createIndexes: "twins", indexes: INDEXES });
    const old = await (await newRun("indexFilter")).create(filter("twins", { query: "{ a: { $nin: [1, 2] } }" }));
    const run = await newRun("indexFilter");
    const args = filter("twins", { query: "{ a: { $nin: [3, 4] } }" });
    expect((await run.diff(old, args)).replaces).toEqual(["query"]);
    await run.create(args);
    expect(await listed("twins")).toHaveLength(1);
    await run.delete(old);
    expect(await listed("twins")).toMatchObject([{ query: { a: { $nin: [3, 4] } } }]);
  });

  test("a filter waits for its collection and its index, and is lifted when the index goes", async () => {
    const run = await newRun("indexFilter");
    const args = filter("later");
    const state = await run.create(args);
    await applyIndexFilters(set.pool, set.hosts[0], [args]);
    expect(run.warnings()).toContain("shop.later does not exist");
    expect(await missingIndexFilters(set.pool, set.hosts[0], [args])).toEqual([]);

    await command({ create: "later" });
    expect(await run.diff(state, args)).toEqual({ changes: false });
    expect(run.warnings()).toContain("none of its indexes exists");

    await command({ createIndexes: "later", indexes: INDEXES });
    expect(await run.diff(state, args)).toEqual({ changes: true });
    await run.update(state, args);
    expect(await forced("later")).toBe("wide");

    const faults = async () => (await readFilterFaults(set.pool, set.hosts[0], [args])).map(({ fault }) => fault);
    const named = expect.stringContaining("names wide, which shop.later lacks or hides");
    expect(await faults()).toEqual([]);
    await command({ collMod: "later", index: { name: "wide", hidden: true } });
    expect(await faults()).toEqual([named]);
    await command({ dropIndexes: "later", index: "wide" });
    expect(await faults()).toEqual([named]);
    const preview = await newRun("indexFilter");
    expect(await preview.diff(state, args)).toEqual({ changes: true });
    expect(preview.warnings()).toEqual(named);
    await run.update(state, args);
    expect(await listed("later")).toEqual([]);
  });

  test("a query that the server refuses fails with its reason, and can still be deleted", async () => {
    await command({ createIndexes: "bad", indexes: INDEXES });
    const args = filter("bad", { query: "{ size: { $bigger: 1 } }" });
    await expect((await newRun("indexFilter")).create(args)).rejects.toThrow("unknown operator: $bigger");
    await expect((await newRun("indexFilter")).delete(args)).resolves.toBeUndefined();
  });
});

describe("with a hidden member and an arbiter", () => {
  let set;
  beforeAll(async () => {
    set = await startSet([{}, { priority: 0, hidden: true }, { arbiterOnly: true }], { keyfile: KEY });
  });
  afterAll(() => set.remove());
  const { command, filter, forced } = shopIn(() => set);

  test("a login that cannot see hidden members is told so", async () => {
    await command({ createIndexes: "carts", indexes: INDEXES });
    await command({ createUser: "tuner", pwd: "x", roles: ["dbAdmin"] });
    const run = await newRun("indexFilter");
    await run.create(filter("carts", { connection: { username: "tuner", password: "x", authSource: "shop" } }));
    expect(await forced("carts")).toBe("wide");
    expect(run.warnings()).toContain("skips hidden members");
  });

  test("every data member gets the filter, and one that restarts shows as drift with no refresh", async () => {
    const [primary, hidden, arbiter] = set.hosts;
    await command({ createIndexes: "orders", indexes: INDEXES, writeConcern: { w: 2 } });
    const run = await newRun("indexFilter");
    const args = filter("orders");
    const state = await run.create(args);
    expect([await forced("orders", primary), await forced("orders", hidden)]).toEqual(["wide", "wide"]);
    await applyIndexFilters(set.pool, arbiter, [args]);
    expect(await missingIndexFilters(set.pool, arbiter, [args])).toEqual([]);

    await set.mongods[1].stop();
    expect(await run.diff(state, args)).toEqual({ changes: false });
    expect(run.warnings()).toContain(`on ${hidden}, which did not answer`);

    await set.mongods[1].start();
    await eventually(async () => expect(await missingIndexFilters(set.pool, hidden, [args])).toEqual([args]));
    expect(await run.diff(state, args)).toEqual({ changes: true });
    expect(run.warnings()).toContain(`is missing on ${hidden}`);
    await applyIndexFilters(set.pool, hidden, [args]);
    expect(await forced("orders", hidden)).toBe("wide");
    expect(await run.diff(state, args)).toEqual({ changes: false });

    await Promise.all(set.mongods.map((mongod) => mongod.stop()));
    expect(await run.diff(state, args)).toEqual({ changes: false });
    expect(await run.read(state)).toEqual(state);
  });
});
