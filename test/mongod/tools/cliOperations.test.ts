// The filters of `ops`, and what the commands do about logins, arbiters and queries that fail.
import { MongoClient } from "mongodb";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { eventually } from "../../support/lab";
import { KEY, startSet } from "../../support/mongod";
import { replset, replsetOn, uriOf } from "../../support/replset";

let set, cli, primary, arbiter;
const onShop = (command) => set.pool.command(primary, command, { db: "shop", timeoutMs: 300_000 });
const listed = async (...filters) => (await cli.json("ops", ...filters)).operations;

beforeAll(async () => {
  const args = ["enableTestCommands=1", "enableLocalhostAuthBypass=0", "transactionLifetimeLimitSeconds=600"];
  set = await startSet([{}, { priority: 0 }, { arbiterOnly: true }], {
    keyfile: KEY,
    args: args.flatMap((setting) => ["--setParameter", setting]),
  });
  [primary, , arbiter] = set.hosts;
  await onShop({ insert: "orders", documents: Array.from({ length: 100 }, (_, _id) => ({ _id, n: _id })) });
  await onShop({ createUser: "app", pwd: "app-secret", roles: ["readWrite"] });
  await set.pool.command(primary, { createUser: "root", pwd: "root-secret", roles: ["root"], writeConcern: { w: 2 } });
  cli = replsetOn(uriOf(primary, "root:root-secret@"));
});

afterAll(() => set?.remove());

test("an arbiter that shows nothing but hello is a healthy member, and a seed", async () => {
  const viaArbiter = replsetOn(uriOf(arbiter, "root:root-secret@"));
  await eventually(async () => expect(await viaArbiter.findings()).toEqual({}));
  expect((await viaArbiter.json("status")).members[2]).toMatchObject({ state: "ARBITER", version: "6.0.16" });
  expect(await cli.text("explain", "shop", "db.orders.find()", "--member", arbiter)).toContain("is an arbiter");
  expect(set.mongods[2].refusals()).toEqual([]);
});

test.each([
  ["root:wrong-secret@", "", "the login was refused"],
  ["", "", "clusterMonitor"],
  ["app:app-secret@", "/shop", "clusterMonitor"],
  ["root:root-secret@", "/?replicaSet=other", "its set is rs0, not other"],
])("the login %j with %j fails with one message and no secret", async (login, options, message) => {
  const { code, stdout, stderr } = await replset(["status", "--uri", `mongodb://${login}${primary}${options}`]);
  expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
  expect(stderr.replace(/\s+/g, " ")).toContain(message);
  expect(stderr).not.toMatch(/secret|\n\s+at /);
});

test("an idle set lists no operation of its own unless asked, and none of those can be ended", async () => {
  await eventually(async () => expect(await cli.text("ops")).toBe("No operation matches."));
  // This thread keeps one id for as long as it has nothing to do.
  const { id } = (await listed("--all", "--member", primary)).find(({ kind }) => kind.startsWith("OplogCapMaintainer"));
  expect(await cli.run("ops", "kill", primary, id)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("belongs to replication"),
  });
  expect(await cli.text("ops", "kill", primary, "1999999999")).toContain("has no operation 1999999999");
});

test("an idle transaction, and what waits for its lock, are found; ending the first frees the second", async () => {
  const client = await set.pool.client(primary);
  const session = client.startSession();
  session.startTransaction();
  await client
    .db("shop")
    .collection("orders")
    .updateOne({ _id: 1 }, { $set: { n: -1 } }, { session });
  const waiting = onShop({ collMod: "orders", validationLevel: "moderate" });

  await eventually(async () =>
    expect(await listed("--waiting-for-lock", "--namespace", "shop")).toMatchObject([
      { kind: "collMod", namespace: "shop.orders", waitingForLock: true },
    ]),
  );
  const transactions = await listed("--transactions");
  expect(transactions).toMatchObject([{ member: primary, id: expect.stringMatching(/^txn-[0-9a-f]{8}$/) }]);
  expect(await cli.text("ops")).toMatch(/open, and waiting for its client.*waiting for a lock/);

  expect((await cli.run("ops", "kill", primary, transactions[0].id)).code).toBe(0);
  expect(await waiting).toMatchObject({ ok: 1 });
  await expect(session.commitTransaction()).rejects.toThrow(/aborted/);
  await session.endSession();
});

test("--writes finds a slow update and leaves out a slow read", async () => {
  const filter = { $where: "sleep(1000) || false" };
  const running = [
    { update: "orders", updates: [{ q: filter, u: { $set: { n: 0 } } }] },
    { find: "orders", filter },
  ].map((command) => onShop(command).catch((error) => error));
  const both = await eventually(async () => {
    const operations = await listed("--namespace", "shop.orders");
    expect(operations.map(({ kind }) => kind).sort()).toEqual(["find", "update"]);
    return operations;
  });
  expect(await listed("--writes", "--namespace", "shop")).toMatchObject([{ kind: "update" }]);
  expect(await listed("--slower-than", "3600")).toEqual([]);
  for (const { member, id } of both) await cli.run("ops", "kill", member, id);
  for (const result of await Promise.all(running)) expect(result.message).toMatch(/interrupted/i);
});

function clientOf(login, options) {
  const client = new MongoClient(`mongodb://${login}@${primary}/?directConnection=true&${options}`);
  onTestFinished(() => client.close());
  return client.db("shop");
}

test("a large insert is no transaction, and shows as its shape, in a pipe too; --json has it whole", async () => {
  const failPoint = (mode) => set.pool.command(primary, { configureFailPoint: "hangDuringBatchInsert", mode });
  const customers = Array.from({ length: 900 }, (_, i) => ({ email: `customer${i}@example.com` }));
  await failPoint("alwaysOn");
  onTestFinished(() => failPoint("off"));
  const inserting = clientOf("app:app-secret", "authSource=shop").collection("customers").insertMany(customers);
  const [insert] = await eventually(async () => {
    const operations = await listed("--writes", "--namespace", "shop");
    expect(operations).toMatchObject([{ kind: "insert", transaction: false }]);
    return operations;
  });
  expect(insert.command.documents).toHaveLength(900);
  expect(await listed("--transactions")).toEqual([]);
  const { stdout } = await replset(["ops", ...uriOf(primary, "root:root-secret@")], { env: { COLUMNS: "" } });
  expect(stdout).toContain('{ insert: "customers", documents: [900 documents], ordered: ? }');
  expect(stdout).not.toContain("example.com");
  await failPoint("off");
  await inserting;
});

test("a backup agent's reads are listed only with --all, and can be ended", async () => {
  const agent = clientOf(`__system:${KEY}`, "authSource=local&appName=replset-backup");
  const reading = agent.command({ find: "orders", filter: { $where: "sleep(1000) || false" } }).catch((error) => error);
  const [{ id }] = await eventually(async () => {
    const operations = await listed("--all", "--namespace", "shop.orders");
    expect(operations).toMatchObject([{ app: "replset-backup", ours: true }]);
    return operations;
  });
  expect(await listed("--namespace", "shop.orders")).toEqual([]);
  await cli.run("ops", "kill", primary, id);
  expect((await reading).message).toMatch(/interrupted/i);
});

test("explain shows no value, of the query or of a document on which it fails", async () => {
  const convert = '{ $project: { n: { $toInt: "$email" } } }';
  for (const [query, expected] of [
    ['find({ email: "customer1@example.com" })', "where { email: { $eq: ? } }"],
    [`aggregate([${convert}])`, "failed with code 241"],
    [`aggregate([{ $facet: { a: [${convert}] } }])`, "failed with code 241"],
  ]) {
    const text = await cli.text("explain", "shop", `db.customers.${query}`);
    expect(text).toContain(expected);
    expect(text).not.toContain("example.com");
  }
});

test("--index-builds shows progress, and kill points to dropping the index", async () => {
  const failPoint = { configureFailPoint: "hangIndexBuildDuringCollectionScanPhaseAfterInsertion" };
  await set.pool.command(primary, { ...failPoint, mode: "alwaysOn", data: { fieldsToMatch: { _id: 40 } } });
  const building = onShop({ createIndexes: "orders", indexes: [{ key: { n: 1 }, name: "n_1" }] });
  const build = await eventually(async () => {
    const found = (await listed("--index-builds", "--member", primary)).find(({ progress }) => progress);
    expect(found).toMatchObject({
      namespace: "shop.orders",
      progress: { phase: "scanning collection", done: 40, total: 100 },
    });
    return found;
  });
  expect(await cli.text("ops", "--index-builds")).toContain("scanning collection: 40% (40 of 100)");
  expect(await cli.text("ops", "kill", primary, build.id)).toContain("drop the index from shop.orders");
  await set.pool.command(primary, { ...failPoint, mode: "off" });
  expect(await building).toMatchObject({ ok: 1 });
});

test("explain compares members, and says when their plans differ", async () => {
  await onShop({ planCacheSetFilter: "orders", query: { n: 5 }, indexes: ["_id_"] });
  await eventually(async () =>
    expect(await cli.text("explain", "shop", "db.orders.find({ n: 5 })", "--every-member")).toMatch(
      /COLLSCAN.*Decided by an index filter.*Each index that the filter allows is missing.*IXSCAN n_1.*Decided by the planner.*do not all use the same plan/,
    ),
  );
});

test("explain stops a slow query, and can plan one without running it", async () => {
  const slow = 'db.orders.find({ $where: "sleep(1000) || false" })';
  expect(await cli.text("explain", "shop", slow, "--max-time", "0.2")).toContain("--plan-only");
  const { stdout } = await replset(
    ["explain", "shop", "-", "--plan-only", "--json", ...uriOf(primary, "root:root-secret@")],
    { input: slow },
  );
  const [plan] = JSON.parse(stdout).members;
  expect(plan.tree.stage).toBe("COLLSCAN");
  expect(plan).not.toHaveProperty("execution");
});

test("explain reports a missing collection, a bad operator and a join without an index", async () => {
  expect(await cli.text("explain", "shop", "db.order.find()")).toContain("shop.order does not exist");
  expect(await cli.run("explain", "shop", "db.orders.find({ n: { $gtt: 1 } })")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("unknown operator: $gtt"),
  });
  const join =
    'db.orders.aggregate({ $match: { _id: 1 } }, { $lookup: { from: "orders", localField: "n", foreignField: "m", as: "same" } })';
  expect(await cli.text("explain", "shop", join)).toMatch(/the join reads (shop\.)?orders with no index/);
});

test("write-check reports a concern that no set of this size can meet, and refuses an unknown one", async () => {
  expect(await cli.run("write-check", "--w", "3")).toMatchObject({
    code: 2,
    stdout: expect.stringContaining("Not enough data-bearing nodes"),
  });
  expect(await cli.text("write-check", "--w", "majorty")).toContain("no write concern named majorty");
  expect(await cli.text("write-check")).toMatch(/^Acknowledged in \d+ ms \(w: 1,/);
});

test("with its one secondary down, a set with an arbiter cannot acknowledge a majority", async () => {
  await set.mongods[1].stop();
  await eventually(async () => {
    const findings = await cli.findings("--skip", "flow-control");
    expect(Object.keys(findings)).toEqual(["member-down", "write-concern"]);
  });
  expect(await cli.text("write-check", "--w", "majority", "--wtimeout", "200")).toContain(
    `${set.hosts[1]} no, and holds it up`,
  );
  expect(await cli.text("ops")).toContain(`${set.hosts[1]} is left out: connection refused`);
});
