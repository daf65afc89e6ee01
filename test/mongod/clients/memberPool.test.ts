import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { MemberPool } from "../../../components/clients/mongo/memberPool";
import { readQuoting } from "../../../components/features/queryControls/queryDocuments";
import { findSet } from "../../../components/observe/liveSet";
import { eventually } from "../../support/lab";
import { startSet } from "../../support/mongod";

let set, host;
beforeAll(async () => {
  set = await startSet([{}], { args: ["--setParameter", "enableTestCommands=1"] });
  [host] = set.hosts;
});
afterAll(() => set.remove());

function newPool(appName) {
  const pool = new MemberPool(async (address) => ({ address, options: { appName }, logins: [] }));
  onTestFinished(() => pool.close());
  return pool;
}

async function connectionsOf(appName) {
  return (await set.pool.command(host, { currentOp: 1, $all: true, appName })).inprog.length;
}

const allClosed = (appName) => eventually(async () => expect(await connectionsOf(appName)).toBe(0));

/** Makes mongod hold each write until `release`. */
async function holdWrites() {
  const failPoint = (mode) => set.pool.command(host, { configureFailPoint: "hangDuringBatchInsert", mode });
  const { count } = await failPoint("alwaysOn");
  const release = () => failPoint("off");
  onTestFinished(release);
  const holding = (writes) =>
    set.pool.command(host, {
      waitForFailPoint: "hangDuringBatchInsert",
      timesEntered: count + writes,
      maxTimeMS: 25_000,
    });
  return { holding, release };
}

const INSERT = { insert: "orders", documents: [{}] };

test.each([
  ["command", (pool) => pool.command(host, INSERT, { db: "shop" })],
  ["readQuoting", (pool) => readQuoting(pool, host, "shop", INSERT)],
  ["client", async (pool) => (await pool.client(host)).db("shop").command(INSERT)],
])("%s: what runs on the server when its connection is forgotten still gets its reply", async (name, insert) => {
  const pool = newPool(name);
  const { holding, release } = await holdWrites();
  const reply = insert(pool).catch((error) => error);
  await holding(1);
  pool.forget(host);
  await pool.hello(host);
  await release();
  expect(await reply).toMatchObject({ n: 1 });
  pool.close();
  await allClosed(name);
});

test("a command survives a forget at any moment before it is sent", async () => {
  const pool = newPool("early");
  const failures = [];
  for (let turns = 0; turns < 20; turns++) {
    await pool.hello(host);
    const reply = pool.hello(host).catch((error) => failures.push(error.name));
    for (let turn = 0; turn < turns; turn++) await null;
    pool.forget(host);
    await reply;
  }
  expect(failures).toEqual([]);
  await allClosed("early");
});

test("a diagnostic's pipeline survives a forget, and leaves no connection behind", async () => {
  const pool = newPool("pipeline");
  const live = await findSet({ pool, hosts: [host] });
  const rows = live.aggregate(host, [{ $currentOp: {} }, { $limit: 1 }], {});
  pool.forget(host);
  expect(await rows).toHaveLength(1);
  await allClosed("pipeline");
});

test("a command that times out drops its own connection, and fails no other command", async () => {
  const pool = newPool("timeout");
  const { holding, release } = await holdWrites();
  const patient = pool.command(host, INSERT, { db: "shop" }).catch((error) => error);
  await holding(1);
  await expect(pool.command(host, INSERT, { db: "shop", timeoutMs: 1 })).rejects.toThrow("no answer within");
  await release();
  expect(await patient).toMatchObject({ n: 1 });
  await allClosed("timeout");
});

test("closing the pool ends what still runs, and a late command leaves no connection behind", async () => {
  const pool = newPool("closing");
  const { holding, release } = await holdWrites();
  const reply = pool.command(host, INSERT, { db: "shop" }).catch((error) => error);
  await holding(1);
  pool.forget(host);
  pool.close();
  expect(await reply).toBeInstanceOf(Error);
  await release();
  await pool.hello(host);
  await allClosed("closing");
});

test("the debug log is off by default, and names a refused command without the server's quote of it", async () => {
  const lines = [];
  vi.spyOn(process.stderr, "write").mockImplementation((line) => Boolean(lines.push(line)));
  onTestFinished(() => void (vi.restoreAllMocks(), vi.unstubAllEnvs()));
  const refused = () =>
    expect(set.pool.command(host, { setParameter: 1, logLevel: { pwd: "hunter2" } })).rejects.toThrow("hunter2");
  vi.stubEnv("REPLSET_DEBUG", undefined);
  await refused();
  expect(lines).toEqual([]);
  vi.stubEnv("REPLSET_DEBUG", "1");
  await refused();
  expect(lines).toEqual([
    expect.stringMatching(/^debug \S+ mongodb \S+ admin.setParameter -> BadValue \(2\) \(\d+ ms\)\n$/),
  ]);
});
