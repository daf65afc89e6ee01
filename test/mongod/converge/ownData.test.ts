// A member that brings data of its own is never erased, and neither is one that does not say.
import { expect, onTestFinished, test } from "vitest";
import { MemberPool } from "../../../components/clients/mongo/memberPool";
import { converge } from "../../support/converge";
import { startMongods } from "../../support/mongod";

function openPool() {
  const pool = MemberPool.for();
  onTestFinished(() => pool.close());
  return pool;
}

async function started(count, options) {
  const mongods = await startMongods(count, options);
  onTestFinished(() => Promise.all(mongods.map((mongod) => mongod.remove())));
  return mongods;
}

/** It holds 1,000 orders from its life alone, and now runs with --replSet. */
async function formerStandalone(version, beforeStop = async (_pool, _host) => undefined) {
  const [mongod] = await started(1, { version, standalone: true });
  const pool = openPool();
  await pool.command(mongod.host, { insert: "orders", documents: Array(1000).fill({}) }, { db: "shop" });
  await beforeStop(pool, mongod.host);
  await mongod.stop("SIGTERM");
  mongod.options = { version };
  await mongod.start();
  return mongod;
}

const ordersOn = async (host) => (await openPool().command(host, { count: "orders" }, { db: "shop" })).n;

test.for(["4.4.2", "8.0.23"])(
  "on %s the set is initiated on a former standalone, and no second one joins",
  async (version) => {
    const [empty, first, second] = await Promise.all([
      started(2, { version }),
      formerStandalone(version),
      formerStandalone(version),
    ]);
    const hosts = [...empty, first].map(({ host }) => host);
    const erases = `${second.host} holds databases of its own`;
    await expect(converge([...hosts, second.host])).rejects.toThrow(erases);
    const unelectable = [{ host: hosts[0] }, { host: second.host, priority: 0 }];
    await expect(converge([], { members: unelectable })).rejects.toThrow(erases);

    await converge(hosts);
    expect(await Promise.all(hosts.map(ordersOn))).toEqual([1000, 1000, 1000]);
    await expect(converge([...hosts, second.host])).rejects.toThrow(/joining would erase.*invariant 7/);
    await converge([second.host]);
    expect(await ordersOn(second.host)).toBe(1000);
  },
);

test("on 4.4, a restored copy whose local database was dropped is not taken for empty", async () => {
  const dropLocal = (pool, host) => pool.command(host, { dropDatabase: 1 }, { db: "local" });
  const [[empty], copy] = await Promise.all([started(1, { version: "4.4.2" }), formerStandalone("4.4.2", dropLocal)]);
  await converge([empty.host, copy.host]);
  expect(await ordersOn(empty.host)).toBe(1000);
});

test("a member that refuses a question is not taken for empty", async () => {
  const mongods = await started(2, { version: "8.0.23", args: ["--setParameter", "enableTestCommands=1"] });
  const hosts = mongods.map(({ host }) => host);
  const refuse = (...failCommands) =>
    openPool().command(hosts[1], {
      configureFailPoint: "failCommand",
      mode: "alwaysOn",
      data: { failCommands, errorCode: 8 },
    });
  const impatient = { progressTimeoutSeconds: 1 };
  for (const command of ["serverStatus", "listCollections"]) {
    await refuse(command);
    await expect(converge(hosts, impatient)).rejects.toThrow(/did not say whether it holds databases.*invariant 9/);
  }
  await refuse("find");
  await expect(converge(hosts, impatient)).rejects.toThrow(/did not say whether it has a config.*invariant 1:/);
  expect((await openPool().hello(hosts[0])).setName).toBeUndefined();
});
