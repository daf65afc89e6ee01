// Collections and indexes on one member of each release: what the preview says, and what the update leaves.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { parseDocument } from "../../../components/clients/mongo/bson";
import { checkSpec } from "../../../components/replicaSet/check";
import { isAtLeast } from "../../../components/shared/versions";
import { declareReplicaSet } from "../../../components/tools/import";
import { importLiveSet } from "../../../components/tools/import/liveSet";
import { shopIn } from "../../support/collections";
import { MATRIX_VERSIONS } from "../../support/long";
import { KEY, startSet } from "../../support/mongod";
import { newRun } from "../../support/providerRun";

const DAY = 86_400;
const daysAgo = (days) => new Date(Date.now() - days * DAY * 1000);

describe.each(MATRIX_VERSIONS)("on %s", (version) => {
  let set;
  beforeAll(async () => {
    const args = ["--setParameter", "enableTestCommands=1", "--setParameter", "ttlMonitorEnabled=false"];
    set = await startSet([{}], { version, keyfile: KEY, args });
  });
  afterAll(() => set.remove());
  const { command, insert, indexes, argsOf, up, preview, refusal } = shopIn(() => set);
  const from = (series, value) => (isAtLeast(version, series) ? value : undefined);

  test("every kind of index shows no change once it is built, and is taken over with no rebuild", async () => {
    const spec = {
      indexes: {
        plain: { key: "{ b: NumberLong(1), a: -1.0 }", unique: false, sparse: false, hidden: false },
        code: { key: "{ code: 1 }", unique: true, sparse: true },
        open: { key: "{ at: 1, n: 1 }", partialFilterExpression: '{ status: "open", n: { $gt: 5 } }' },
        old: { key: "{ at: 1 }", expireAfterSeconds: DAY, hidden: true },
        french: { key: "{ name: 1 }", collation: '{ locale: "fr_CA", strength: 2 }' },
        simple: { key: "{ name: 1 }", collation: '{ locale: "simple" }' },
        words: { key: '{ shop: 1, title: "text", body: "text", n: 1 }', weights: "{ title: 5 }" },
        place: { key: '{ place: "2dsphere" }' },
        flat: { key: '{ point: "2d" }', bits: 20 },
        hashed: { key: '{ h: "hashed" }' },
        any: { key: '{ "$**": 1 }', wildcardProjection: '{ "a.b": 1, c: 1 }' },
      },
    };
    const { printed } = await up("kinds", spec);
    expect(printed).toMatch(/^shop\.kinds: 12 steps\n {2}1\. create the collection\n {2}2\. build index plain /);
    expect(printed).not.toContain("risk");
    await command({ createIndexes: "kinds", indexes: [{ key: { byHand: 1 }, name: "byHand" }] });
    expect((await up("kinds", spec)).printed).toBe("shop.kinds: 0 steps\n  note: not declared, and left alone: byHand");
  });

  test("every kind of collection shows no change once it is made", async () => {
    const specs = {
      valid: { validator: '{ $jsonSchema: { required: ["a"] }, s: /^a/i }', validationAction: "warn" },
      sorted: { collation: '{ locale: "de" }', indexes: { a: { key: "{ a: 1 }" }, t: { key: '{ t: "text" }' } } },
      ring: { capped: true, size: 5000, max: 10 },
      view: { viewOn: "sorted", pipeline: "[{ $sort: { b: 1, a: 1 } }]", collation: '{ locale: "de" }' },
      series: from("5.0", {
        timeseries: { timeField: "at", metaField: "m" },
        expireAfterSeconds: DAY,
        indexes: { byMeta: { key: '{ "m.id": 1, at: -1 }' } },
      }),
      buckets: from("7.0", { timeseries: { timeField: "at", bucketMaxSpanSeconds: 60, bucketRoundingSeconds: 60 } }),
      clustered: from("6.0", { clusteredIndex: true, expireAfterSeconds: DAY }),
      images: from("6.0", { changeStreamPreAndPostImages: { enabled: true } }),
    };
    for (const [name, spec] of Object.entries(specs).filter(([, spec]) => spec)) {
      const state = await up(name, spec);
      expect(await preview(name, spec, state)).toEqual({ changes: false, printed: "" });
    }
  });

  test("import prints all of those, and a stack takes each over with no step", async () => {
    const [host] = set.hosts;
    await set.pool.command(host, {
      createUser: "reader",
      pwd: "test-only",
      roles: ["clusterMonitor", "readAnyDatabase"],
    });
    await set.pool.command(host, { createUser: "watcher", pwd: "test-only", roles: ["clusterMonitor"] });
    const importAs = async (user) => declareReplicaSet(await importLiveSet(`mongodb://${user}:test-only@${host}`));
    const stack = Object.values(parse((await importAs("reader")).yaml).config)[0];
    expect(checkSpec(stack).problems).toEqual([]);
    expect(Object.keys(stack.collections["shop.kinds"].indexes)).toHaveLength(12);
    expect(stack.collections["shop.ring"]).toMatchObject({ capped: true, max: 10 });
    for (const [namespace, spec] of Object.entries(stack.collections))
      expect((await up(namespace.slice("shop.".length), spec)).printed).toBe(`${namespace}: 0 steps`);

    const { yaml, notes } = await importAs("watcher");
    expect(yaml).not.toContain("collections");
    expect(notes).toContain("log in with the role readAnyDatabase to import the collections of shop");
  });

  test("options change in place, are reset when taken out, and are left alone if never declared", async () => {
    await command({ create: "rules", validator: { byHand: 1 }, validationLevel: "off" });
    await insert("rules", [{ a: "private" }, { b: 1 }, { b: 2 }]);
    let state = await up("rules", {});
    expect(state.printed).toBe("shop.rules: 0 steps");
    state = await up("rules", { validator: "{ a: { $exists: true } }" }, state);
    expect(state.printed).toContain("risk: 2 documents break the validator; an update of such");
    await expect(insert("rules", [{ b: 3 }])).rejects.toThrow("validation");
    await up("rules", {}, state);
    await insert("rules", [{ b: 3 }]);

    const view = await up("few", { viewOn: "rules" });
    await up("few", { viewOn: "rules", pipeline: "[{ $match: { b: 2 } }]" }, view);
    expect((await command({ count: "few" })).n).toBe(1);
  });

  test("what cannot change, or cannot be parsed, is refused before anything changes", async () => {
    await command({ create: "fixed", collation: { locale: "fr", strength: 2 } });
    await command({ createIndexes: "fixed", indexes: [{ key: { a: 1 }, name: "a_1" }] });
    for (const [spec, message] of [
      [{ collation: '{ locale: "fr" }' }, "shop.fixed: collation: MongoDB cannot change this"],
      [{ capped: true, size: 9000 }, "capped: MongoDB cannot change this, and the collection is not capped"],
      [{ viewOn: "other" }, "it is declared as a view, and exists as a collection"],
      [{ validator: "{ $jsonSchema: { requierd: [] } }" }, "validator: MongoDB refuses it"],
      [{ indexes: { a: { key: "{ a: 1 }" } } }, "the collection has this index under the name a_1"],
      [{ indexes: { b: { key: "{ b: 1 }" }, c: { key: "{ b: 1 }", hidden: true } } }, "the same index as b"],
      [{ indexes: { b: { key: "{ b: 1 }", collation: '{ locale: "zz" }' } } }, "MongoDB refuses the collation"],
    ])
      expect(await refusal("fixed", spec)).toContain(message);
  });

  test.each([
    ["equal values", "{ a: 1 }", {}, [{ a: "private" }, { a: "private" }, { a: 2 }], 2],
    ["missing and null", "{ a: 1 }", {}, [{}, { a: null }], 2],
    ["a shared element", "{ a: 1 }", {}, [{ a: [1, 2] }, { a: [2, 3] }, { a: 2 }], 3],
    ["an element twice", "{ a: 1 }", {}, [{ a: [1, 1] }], 0],
    ["an empty array and null", "{ a: 1 }", {}, [{ a: [] }, {}], 0],
    ["empty arrays", "{ a: 1 }", {}, [{ a: [] }, { a: [] }], 2],
    [
      "fields of one element",
      '{ "a.x": 1, "a.y": 1 }',
      {},
      [
        {
          a: [
            { x: 1, y: 1 },
            { x: 2, y: 2 },
          ],
        },
        { a: { x: 1, y: 2 } },
      ],
      0,
    ],
    ["sparse", "{ a: 1 }", { sparse: true }, [{}, {}, { a: null }], 0],
    ["sparse nulls", "{ a: 1 }", { sparse: true }, [{ a: null }, { a: null }], 2],
    ["partial", "{ a: 1 }", { partialFilterExpression: "{ on: true }" }, [{ a: 1 }, { a: 1, on: true }], 0],
    ["collation", "{ a: 1 }", { collation: '{ locale: "en", strength: 2 }' }, [{ a: "x" }, { a: "X" }], 2],
    [
      "ids that the collation takes for equal",
      "{ a: 1 }",
      { collation: '{ locale: "en", strength: 2 }' },
      ["bob", "Bob"].map((name) => ({ _id: name, a: name })),
      2,
    ],
  ])("the preview and the server agree on duplicates: %s", async (name, key, options, documents, count) => {
    await insert(name, documents);
    const spec = { indexes: { u: { key, unique: true, ...options } } };
    if (count === 0) return expect((await up(name, spec)).printed).toMatch(/reads \d documents?/);
    const message = await refusal(name, spec);
    expect(message).toContain(`it cannot be unique, because ${count} documents share 1 key`);
    const [pipeline, { collation }] = parseDocument(`[${/\.aggregate\((.*)\)$/.exec(message)[1]}]`).map((part) =>
      part instanceof Map ? Object.fromEntries(part) : part,
    );
    const { cursor } = await command({ aggregate: name, pipeline, collation, cursor: {} });
    expect(cursor.firstBatch).toMatchObject([{ documents: count }]);
    const failure = await (await newRun("collection")).provider.create(argsOf(name, spec)).catch(String);
    expect(failure).toContain("there are duplicates");
    expect(message + failure).not.toContain("private");
  });

  test("a new or shorter TTL counts what it deletes, and a count that does not finish is still a risk", async () => {
    await insert("aging", [1, 3, 5, 7].map((days) => ({ at: daysAgo(days) })).concat({ at: "no date" }));
    const ttl = (days) => ({ indexes: { at: { key: "{ at: 1 }", expireAfterSeconds: days && days * DAY } } });
    let state = await up("aging", ttl(undefined));
    state = await up("aging", ttl(6), state);
    expect(state.printed).toContain("risk: the TTL of index at deletes 1 document now");
    expect(state.printed.includes("stand-in")).toBe(!isAtLeast(version, "6.0"));
    expect((await preview("aging", ttl(2), state)).printed).toContain("deletes 3 documents now");

    const failPoint = (mode) => set.pool.command(set.hosts[0], { configureFailPoint: "maxTimeAlwaysTimeOut", mode });
    await failPoint("alwaysOn");
    const { printed } = await preview("aging", ttl(2), state).finally(() => failPoint("off"));
    expect(printed).toMatch(/risk: .* their number is unknown: the count did not finish/);

    state = await up("aging", ttl(8), state);
    expect(state.printed).not.toMatch(/risk|build/);
    await up("aging", ttl(undefined), state);
    expect((await indexes("aging")).at).not.toHaveProperty("expireAfterSeconds");
  });

  test("a lower cap and a shorter expiry count what they delete", async () => {
    const state = await up("log", { capped: true, size: 100_000, max: 50 });
    await insert(
      "log",
      Array.from({ length: 50 }, () => ({ text: "x".repeat(167) })),
    );
    const lower = { capped: true, size: 5120, max: 5 };
    if (!isAtLeast(version, "6.0")) return expect(await refusal("log", lower, state)).toContain("only from 6.0");
    const lowered = await up("log", lower, state);
    expect(lowered.printed).toContain("risk: a cap of 5 documents deletes 45 documents");
    expect(lowered.printed).toContain("risk: a cap of 5120 bytes deletes about 25 documents");
    expect((await up("log", { capped: true, size: 200_000 }, lowered)).printed).toMatch(/remove max\n(?!.*risk)/);

    const series = (granularity, days, key = "{ m: -1 }") => ({
      timeseries: { timeField: "at", metaField: "m", granularity },
      expireAfterSeconds: days && days * DAY,
      indexes: { m: { key } },
    });
    const made = await up("weather", series("minutes", 9));
    await insert("weather", [{ at: daysAgo(1) }, { at: daysAgo(5) }]);
    expect(await refusal("weather", series("seconds", 9), made)).toContain("cannot make buckets smaller");
    const changed = await up("weather", series("hours", 2, "{ m: 1 }"), made);
    expect(changed.printed).toContain("risk: expireAfterSeconds deletes 1 document now");
    await up("weather", series("hours"), changed);
  });

  test("an index changes with no gap, and stays unique throughout", async () => {
    await insert("change", [{ a: 1 }, { a: 2 }]);
    const steps = ({ printed }) => [...printed.matchAll(/^ {2}\d\. (\w+ \S+ \S+)/gm)].map(([, text]) => text);
    let state = await up("change", { indexes: { a: { key: "{ a: 1 }" } } });
    const change = async (indexes) => (state = await up("change", { indexes }, state));
    const rebuilt = (name) => ["build a stand-in", "drop index a", expect.stringMatching(name), "drop the stand-in"];

    await change({ a: { key: "{ a: 1 }", unique: true } });
    expect(steps(state)).toEqual(from("6.0", ["make index a"]) ?? rebuilt("build unique"));
    await change({ a: { key: "{ a: 1 }" } });
    await insert("change", [
      { a: 3, b: 1 },
      { a: 3, b: 2 },
    ]);
    await change({ a: { key: "{ a: 1, b: 1 }", unique: true } });
    expect(steps(state)).toEqual(rebuilt("build unique"));
    expect(state.printed).not.toContain("risk");

    // The update stops when the old index is gone, as if it were killed there.
    const renamed = { indexes: { b: { key: "{ a: 1, b: 1 }", unique: true } } };
    const run = await newRun("collection");
    console.log.mockImplementation((line) => {
      if (line.startsWith("shop.change: build unique index b")) throw new Error("killed");
    });
    await expect(run.update(state, argsOf("change", renamed))).rejects.toThrow("killed");
    expect(Object.keys(await indexes("change"))).toEqual(["_id_", expect.stringContaining("stand-in")]);
    await expect(insert("change", [{ a: 3, b: 1 }])).rejects.toThrow("duplicate key");
    await change(renamed.indexes);
    expect(Object.keys(await indexes("change"))).toEqual(["_id_", "b"]);
  });

  test.each([
    ["hashed", { key: '{ a: "hashed" }' }, { sparse: true }, true],
    ["sphere", { key: '{ a: "2dsphere" }' }, { key: '{ b: "2dsphere" }' }, true],
    ["flat", { key: '{ a: "2d" }' }, { bits: 20 }, true],
    ["path", { key: '{ "a.$**": 1 }' }, { partialFilterExpression: "{ n: 1 }" }, true],
    ["all", { key: '{ "$**": 1 }' }, { wildcardProjection: "{ a: 1 }" }, isAtLeast(version, "5.0")],
    [
      "locale",
      { key: "{ a: 1 }", collation: '{ locale: "fr", strength: 1 }' },
      { collation: '{ locale: "fr" }' },
      true,
    ],
    ["text", { key: '{ a: "text" }' }, { default_language: "french" }, false],
  ])("a rebuilt %s index has a stand-in, or else a risk", async (name, index, change, hasStandIn) => {
    const state = await up(`re-${name}`, { indexes: { i: index } });
    const { printed } = await up(`re-${name}`, { indexes: { i: { ...index, ...change } } }, state);
    expect(printed.includes("1. build a stand-in")).toBe(hasStandIn);
    expect(printed.includes("risk: MongoDB allows no stand-in")).toBe(!hasStandIn);
    expect(Object.keys(await indexes(`re-${name}`))).toEqual(["_id_", "i"]);
  });

  test("an edit that lets duplicates in, or takes an index from its queries, is a risk as a drop is", async () => {
    await insert("edits", [{ a: 1, b: 1 }]);
    const index = { key: "{ a: 1, b: 1 }", unique: true };
    const state = await up("edits", { indexes: { i: index } });
    await command({ find: "edits", filter: { a: 1 } });
    const risks = async (change) =>
      (await preview("edits", { indexes: { i: { ...index, ...change } } }, state)).printed.match(/risk: .*/g) ?? [];
    const duplicates = "risk: index i no longer refuses the duplicates that it refuses now";
    const queries = expect.stringMatching(/^risk: index i may no longer serve its queries: used 1 time/);
    expect(await risks({ unique: false })).toEqual([duplicates]);
    expect(await risks({ key: "{ a: 1, b: 1, c: 1 }" })).toEqual([duplicates]);
    expect(await risks({ key: "{ b: 1, a: 1 }" })).toEqual([queries]);
    expect(await risks({ partialFilterExpression: "{ on: true }" })).toEqual([duplicates, queries]);
    expect(await risks({ key: "{ a: -1, b: -1 }" })).toEqual([]);
  });

  test("an index with no stand-in is not dropped for one that MongoDB will refuse", async () => {
    const words = { key: '{ a: "text" }' };
    const state = await up("typo", { indexes: { words } });
    const mistyped = argsOf("typo", { indexes: { words: { ...words, default_language: "frensh" } } });
    await expect((await newRun("collection")).update(state, mistyped)).rejects.toThrow("default_language");
    await command({ find: "typo", filter: { $text: { $search: "x" } } });
    await up("typo", { indexes: { byShop: { key: '{ shop: 1, a: "text" }' } } }, state);
  });

  test("dbAdmin and read are enough to build, and a drop is a risk until the login can tell that it is safe", async () => {
    const onAdmin = (body) => set.pool.command(set.hosts[0], body);
    await onAdmin({
      createUser: "deployer",
      pwd: "test-only",
      roles: ["dbAdmin", "read"].map((role) => ({ role, db: "shop" })),
    });
    const connection = { username: "deployer", password: "test-only" };
    await insert("modest", [{ a: 1 }]);
    const indexes = { a: { key: "{ a: 1 }", unique: true, collation: '{ locale: "fr" }' } };
    const state = await up("modest", { connection, indexes });
    expect(state.printed).toContain("reads 1 document");
    expect(state.printed).not.toContain("risk");
    expect((await preview("modest", { connection }, state)).printed).toContain(
      "risk: index a is dropped: its use is unknown",
    );
    await onAdmin({ grantRolesToUser: "deployer", roles: ["clusterMonitor", "clusterManager"] });
    const { printed } = await up("modest", { connection }, state);
    expect(printed).toContain("risk: index a is dropped: it no longer refuses duplicates\n");
  });

  test("a dropped index is drift; an index that is taken out is dropped, unless a query control names it", async () => {
    const spec = { indexes: { a: { key: "{ a: 1 }" }, b: { key: "{ b: 1 }" } } };
    let state = await up("drops", spec);
    await command({ dropIndexes: "drops", index: "a" });
    expect((await (await newRun("collection")).read(state)).drift).toEqual(["index a is missing"]);
    state = await up("drops", spec, state);
    expect(state.printed).toContain("shop.drops: drift, index a is missing");

    const onlyB = { indexes: { b: spec.indexes.b } };
    await command({ planCacheSetFilter: "drops", query: { a: 1 }, indexes: [{ a: 1 }] });
    expect(await refusal("drops", onlyB, state)).toContain(
      "indexes.a: it cannot be dropped while an index filter names it",
    );
    await command({ planCacheClearFilters: "drops" });
    if (isAtLeast(version, "8.0")) {
      const shape = { find: "drops", filter: { a: 1 }, $db: "shop" };
      const indexHints = { ns: { db: "shop", coll: "drops" }, allowedIndexes: ["a"] };
      await set.pool.command(set.hosts[0], { setQuerySettings: shape, settings: { indexHints } });
      expect(await refusal("drops", onlyB, state)).toContain("while a query setting names it");
      await set.pool.command(set.hosts[0], { removeQuerySettings: shape });
    }
    expect((await preview("drops", onlyB, state)).printed).not.toContain("risk");
    await command({ find: "drops", filter: { a: 1 } });
    state = await up("drops", onlyB, state);
    expect(state.printed).toContain("risk: index a is dropped: used 1 time on 1 member since their counters began");
    await (await newRun("collection")).delete(state);
    expect(Object.keys(await indexes("drops"))).toEqual(["_id_", "b"]);
  });
});
