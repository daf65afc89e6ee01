import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { applyQuerySettings } from "../../../components/features/queryControls/querySettings/commands";
import { startSet } from "../../support/mongod";
import { newRun } from "../../support/providerRun";
import { replsetOn, uriOf } from "../../support/replset";
import { startQuerySettingsServer } from "../../support/querySettingsServer";

const FIND = "{ find: 'orders', filter: { size: 'm' }, sort: { size: 1, price: -1 } }";
const ns = { db: "shop", coll: "orders" };

describe("on 8.0", () => {
  let server;
  beforeAll(async () => {
    server = await startQuerySettingsServer();
  });
  afterEach(async () => {
    for (const row of await server.rows()) await server.command({ removeQuerySettings: row.queryShapeHash });
  });
  afterAll(() => server.remove());
  const entry = (fields) => ({ hosts: server.hosts, db: "shop", query: FIND, ...fields });
  const settings = async () => (await server.rows()).map((row) => row.settings);
  const find = () => server.command({ find: "orders", filter: { size: "xl" }, sort: { size: 1, price: -1 } }, "shop");

  test.each([
    FIND,
    "{ distinct: 'orders', key: 'type', query: { size: 'm' } }",
    "{ aggregate: 'orders', pipeline: [{ $match: { size: 'm' } }, { $group: { _id: '$type' } }] }",
  ])("settings of %s are made, read and removed", async (query) => {
    const run = await newRun("querySettings");
    const indexHints = [{ allowedIndexes: ["size_1", "{ size: 1, price: -1 }"] }];
    const state = await run.create(entry({ query, indexHints, queryFramework: "classic" }));
    const [row] = await server.rows();
    expect(row).toMatchObject({ queryShapeHash: state.hash, settings: { queryFramework: "classic" } });
    expect(JSON.stringify([row.settings.indexHints].flat())).toBe(
      JSON.stringify([{ ns, allowedIndexes: ["size_1", { size: 1, price: -1 }] }]),
    );
    expect((await run.read(state)).drift).toEqual([]);
    expect(run.warnings()).toBe("");

    const later = await newRun("querySettings");
    await later.delete(state);
    expect(await later.read(state)).toBeUndefined();
    await later.delete(state);
  });

  test("a key that is taken out really goes", async () => {
    const run = await newRun("querySettings");
    const kept = { queryFramework: "classic" };
    const indexHints = [{ allowedIndexes: ["size_1"] }];
    let state = await run.create(entry({ ...kept, indexHints, comment: "why", reject: true }));
    await expect(find()).rejects.toThrow(/rejected/);

    state = await run.update(state, entry({ ...kept, indexHints, comment: "why" }));
    await expect(find()).resolves.toMatchObject({ ok: 1 });
    await run.update(state, entry(kept));
    // The server keeps a comment that was taken out as null.
    expect(await settings()).toEqual([{ ...kept, comment: null }]);
    await run.update(state, entry({ reject: true }));
    expect(await settings()).toEqual([{ reject: true }]);
  });

  test("a rejection stays in force while hints and a comment are taken out", async () => {
    const run = await newRun("querySettings");
    const state = await run.create(entry({ reject: true, indexHints: [{ allowedIndexes: ["a_1"] }], comment: "why" }));
    const removals = async () => (await server.command({ serverStatus: 1 })).metrics.commands.removeQuerySettings;
    const before = await removals();
    const changed = await run.update(state, entry({ reject: true }));
    expect(await removals()).toEqual(before);
    expect((await run.read(changed)).drift).toEqual([]);
  });

  test.each([
    ["dropped", "wide", { dropIndexes: "pins", index: "wide" }],
    ["hidden", '{"size":1,"price":-1}', { collMod: "pins", index: { name: "wide", hidden: true } }],
  ])("the preview, doctor and explain name a pinned index that was %s", async (_, index, removal) => {
    const indexes = [
      { name: "wide", key: { size: 1, price: -1 } },
      { name: "size_1", key: { size: 1 } },
    ];
    await server.command({ createIndexes: "pins", indexes }, "shop");
    const args = entry({ query: "{ find: 'pins', filter: { size: 'm' } }", indexHints: [{ allowedIndexes: [index] }] });
    const run = await newRun("querySettings");
    const state = await run.create(args);
    const cli = replsetOn(uriOf(server.hosts));
    const explain = () => cli.text("explain", "shop", "db.pins.find({ size: 'l' })");
    expect([run.warnings(), await cli.findings("--skip", "covered-index")]).toEqual(["", {}]);
    expect(await explain()).toContain("Decided by query settings");

    await server.command(removal, "shop");
    const named = `names ${index}, which shop.pins lacks or hides`;
    await run.diff(state, args);
    expect(run.warnings()).toContain(named);
    expect((await cli.findings())["query-settings"].evidence).toEqual([`query shape ${state.hash} ${named}`]);
    const text = await explain();
    expect(text).toContain("Decided by the planner");
    expect(text).toContain(`The query settings had no effect: they allow only ${index} on shop.pins`);
  });

  test("changes by hand are drift, which an update undoes", async () => {
    const run = await newRun("querySettings");
    const args = entry({ indexHints: [{ allowedIndexes: ["size_1"] }] });
    const made = await run.create(args);
    await server.command({ setQuerySettings: made.hash, settings: { indexHints: { ns, allowedIndexes: ["size_1"] } } });
    expect((await run.read(made)).drift).toEqual([]);

    await server.command({ setQuerySettings: made.hash, settings: { reject: true, queryFramework: "sbe" } });
    const refreshed = await run.read(made);
    expect(refreshed.drift).toEqual(["has queryFramework sbe, not unset", "has reject true, not false"]);
    expect(await run.diff(refreshed, args)).toEqual({ changes: true });
    expect((await run.read(await run.update(refreshed, args))).drift).toEqual([]);
  });

  test("a hash that replaces its query keeps the settings, in a resumed update too", async () => {
    const old = await (await newRun("querySettings")).create(entry({ reject: true }));
    const args = { hosts: server.hosts, queryShapeHash: old.hash.toLowerCase(), queryFramework: "classic" };
    const run = await newRun("querySettings");
    expect((await run.diff(old, args)).replaces).toContain("queryShapeHash");
    const heir = await run.create(args);
    await run.delete(old);
    expect(await settings()).toEqual([{ queryFramework: "classic" }]);

    const resumed = await newRun("querySettings");
    expect(await resumed.diff(heir, args)).toEqual({ changes: false });
    await resumed.delete(old);
    expect(await settings()).toEqual([{ queryFramework: "classic" }]);
  });

  test("another shape replaces the old one", async () => {
    const old = await (await newRun("querySettings")).create(entry({ reject: true }));
    const run = await newRun("querySettings");
    const heir = await run.create(entry({ query: "{ find: 'orders', filter: { price: 1 } }", reject: true }));
    await run.delete(old);
    expect(await server.rows()).toMatchObject([{ queryShapeHash: heir.hash }]);
  });
});

test("on 6.0 the preview and the update refuse, and point to index filters", async () => {
  const set = await startSet([{}]);
  try {
    const args = { hosts: set.hosts, db: "shop", query: FIND, reject: true };
    expect(await (await newRun("querySettings")).refusals(args)).toEqual([
      "query settings need MongoDB 8.0, and this set is older; use an IndexFilter",
    ]);
    await expect(applyQuerySettings(set.pool, set.hosts[0], args)).rejects.toThrow("use index filters until then");
  } finally {
    await set.remove();
  }
});
