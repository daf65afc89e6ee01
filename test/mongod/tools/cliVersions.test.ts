// Every command against the real replies of each release.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { killOperation } from "../../../components/tools/operations/killOperation";
import { findSet } from "../../../components/observe/liveSet";
import { listOperations } from "../../../components/tools/operations/operations";
import { eventually } from "../../support/lab";
import { MATRIX_VERSIONS } from "../../support/long";
import { KEY, startMongods, startSet } from "../../support/mongod";
import { replsetOn, uriOf } from "../../support/replset";

describe.each(MATRIX_VERSIONS)("replset on %s", (version) => {
  const delayField = version.startsWith("4.4") ? "slaveDelay" : "secondaryDelaySecs";
  const options = { version, keyfile: KEY, args: ["--setParameter", "enableTestCommands=1"] };
  const joiners = [];
  let set, cli, monitor, primary, secondary, delayed;
  const onShop = (command, host = primary) => set.pool.command(host, command, { db: "shop", timeoutMs: 300_000 });

  async function reconfigure(change) {
    await eventually(async () => {
      const { config } = await set.pool.command(primary, { replSetGetConfig: 1 });
      change(config);
      await set.pool.command(primary, { replSetReconfig: { ...config, version: config.version + 1 } });
    });
  }

  beforeAll(async () => {
    set = await startSet([{}, { priority: 0 }, { priority: 0, hidden: true }], options);
    [primary, secondary, delayed] = set.hosts;
    await set.pool.command(primary, { createUser: "root", pwd: "p@ss/word", roles: ["root"] });
    await set.pool.command(primary, { createUser: "monitor", pwd: "watch", roles: ["clusterMonitor"] });
    const documents = Array.from({ length: 300 }, (_, i) => ({ size: ["s", "m", "l"][i % 3], n: i % 50, at: i }));
    await onShop({ insert: "orders", documents });
    const indexes = [
      { key: { size: 1 }, name: "size_1" },
      { key: { n: 1 }, name: "n_1" },
    ];
    await onShop({ createIndexes: "orders", indexes, writeConcern: { w: 3 } });
    await reconfigure((config) => (config.members[2][delayField] = 3600));
    cli = replsetOn(uriOf(secondary, "root:p%40ss%2Fword@"));
    monitor = replsetOn(uriOf(secondary, "monitor:watch@"));
  });

  afterAll(() => Promise.all([set?.remove(), ...joiners.map((mongod) => mongod.remove())]));

  test("status shows every member, found through one secondary", async () => {
    await eventually(async () =>
      expect(await monitor.json("status")).toMatchObject({
        name: "rs0",
        primary,
        members: [
          { host: primary, state: "PRIMARY", version, votes: 1 },
          { host: secondary, state: "SECONDARY", version, lagSeconds: 0, syncSource: expect.any(String) },
          { host: delayed, state: "SECONDARY", hidden: true, delaySeconds: 3600, lagSeconds: 0 },
        ],
        oplog: { member: primary, maxBytes: 100 * 1024 ** 2, windowSeconds: expect.any(Number) },
        election: { winner: primary, reason: expect.stringMatching(/stepUpRequest|electionTimeout/) },
        // Only the primary can be elected.
        survives: { members: 0 },
      }),
    );
    expect(await monitor.text("status")).toMatch(/hidden; delayed by 1 h on purpose.*Oplog window.*Last election/);
  });

  test("write-check names the delayed member as the one that holds up w: 3", async () => {
    await eventually(async () => {
      const check = await cli.json("write-check", "--w", "3", "--wtimeout", "500");
      expect(check).toMatchObject({ acknowledged: false, error: "wtimeout ran out" });
      expect(check.members.filter(({ holdsUp }) => holdsUp)).toEqual([
        { member: delayed, hasWrite: false, holdsUp: true, reason: "delayed by 1 h" },
      ]);
    });
    expect(await cli.json("write-check", "--w", "majority", "--j", "--wtimeout", "60000")).toMatchObject({
      acknowledged: true,
      writeConcern: { w: "majority", j: true },
    });
    expect(await set.pool.command(primary, { count: "writeCheck" }, { db: "replset" })).toMatchObject({ n: 0 });
  });

  test("doctor finds nothing on a healthy set whose delayed member is behind on purpose", async () => {
    // The writes above are ones that the delayed member lacks, so no lag at all is allowed here.
    await eventually(async () => {
      const { code, stdout } = await monitor.run(...monitor.doctor, "--max-lag", "0");
      expect(stdout).toContain("rs0: nothing is wrong");
      expect(stdout.includes("may not read them: query-settings")).toBe(version.startsWith("8."));
      expect(code).toBe(0);
    });
  });

  test("explain reads a find, a pipeline and a distinct, and sees an index filter", async () => {
    const queries = [
      'db.orders.find({ size: "m", n: 7 })',
      'db.orders.aggregate([{ $match: { size: "m", n: 7 } }, { $group: { _id: "$at" } }])',
      '{ "distinct": "orders", "key": "at", "query": { "size": "m", "n": { "$numberInt": "7" } } }',
    ];
    const explainAll = () =>
      Promise.all(queries.map(async (query) => (await cli.json("explain", "shop", query)).members[0]));
    for (const plan of await explainAll()) {
      expect(plan).toMatchObject({
        decidedBy: "planner",
        execution: { keysExamined: 6, documentsExamined: 6 },
        warnings: [],
      });
      expect(JSON.stringify(plan.tree)).toContain('"index":"n_1"');
    }
    for (const projection of [{}, { _id: 0, at: 1 }]) {
      await onShop({ planCacheSetFilter: "orders", query: { size: "m", n: 7 }, projection, indexes: ["size_1"] });
    }
    for (const plan of await explainAll()) {
      expect(plan).toMatchObject({ decidedBy: "index filter", execution: { keysExamined: 100 } });
      expect(JSON.stringify(plan.tree)).toContain('"index":"size_1"');
    }
  });

  test("explain warns of a collection scan and an in-memory sort, and leaves $out out", async () => {
    const text = await cli.text("explain", "shop", 'db.orders.aggregate([{ $sort: { at: -1 } }, { $out: "copy" }])');
    expect(text).toMatch(/SORT { at: -1 }.*COLLSCAN.*0 keys, 300 documents.*Collection scan.*In-memory sort.*\$out/);
    expect((await onShop({ listCollections: 1, filter: { name: "copy" } })).cursor.firstBatch).toEqual([]);
  });

  test("ops finds a slow query on a secondary and ends it, but not the oplog fetcher", async () => {
    const slow = onShop({ find: "orders", filter: { $where: "sleep(1000) || false" } }, secondary).catch(
      (error) => error,
    );
    const { id } = await eventually(async () => {
      const { operations } = await cli.json("ops", "--slower-than", "0.2", "--namespace", "shop.orders");
      expect(operations).toMatchObject([{ member: secondary, kind: "find", plan: "COLLSCAN", owner: "client" }]);
      return operations[0];
    });
    expect(await cli.text("ops", "kill", secondary, id)).toContain(`to end ${id}: find on shop.orders`);
    expect((await slow).message).toMatch(/interrupted/i);

    // A fetcher's id changes with each batch, which can be sooner than a process starts.
    await eventually(async () => {
      const live = await findSet(set);
      const { operations } = await listOperations(live, [primary], { all: true, namespace: "local.oplog.rs" });
      await expect(killOperation(live, primary, operations[0].id)).rejects.toThrow("belongs to replication (getMore)");
    });
  });

  test("status and doctor show an initial sync with its progress", async () => {
    const [joiner] = await startMongods(1, {
      ...options,
      args: [...options.args, "--setParameter", "collectionClonerBatchSize=100"],
    });
    joiners.push(joiner);
    await set.pool.command(joiner.host, {
      configureFailPoint: "initialSyncHangDuringCollectionClone",
      mode: "alwaysOn",
      data: { namespace: "shop.orders", numDocsToClone: 100 },
    });
    await reconfigure((config) => (config.members[3] = { _id: 3, host: joiner.host, votes: 0, priority: 0 }));
    // The server inserts all the batches that it has fetched so far, so it may stop past the first.
    const copied = await eventually(async () => {
      const { initialSyncStatus } = await set.pool.command(joiner.host, { replSetGetStatus: 1 });
      const { documentsCopied } = initialSyncStatus.databases.shop["shop.orders"];
      expect(documentsCopied).toBeGreaterThanOrEqual(100);
      const { state, initialSync } = (await cli.json("status")).members[3];
      expect(state).toBe("STARTUP2");
      expect(initialSync.collection).toEqual({ namespace: "shop.orders", copied: documentsCopied, total: 300 });
      return documentsCopied;
    });
    const progress = version === "4.4.2" ? `initial sync: ${copied} of 300 documents` : /initial sync: \d+% of \d+ KiB/;
    expect(await cli.text("status")).toMatch(progress);
    expect((await cli.findings())["member-not-ready"].evidence[0]).toMatch(progress);
  });
});
