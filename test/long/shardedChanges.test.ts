// What every process of a cluster must take together, with three members in each set and a writer running.
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { eventually } from "../support/lab";
import { clusterSteps, failingNoWrite, losingNoWrite, routedIn } from "../support/labCluster";
import { LabSet } from "../support/labSet";
import { QUICK_MOVES } from "../support/shardedCluster";

const sharding = (two) => ({ configServers: { mongod: { setParameter: QUICK_MOVES } }, shards: { two } });
const ROUTERS = ["restart mongo-router-0", "restart mongo-router-1"];

let set;
beforeAll(async () => {
  const collections = { "shop.writes": { shardKey: '{ _id: "hashed" }' } };
  set = await LabSet.deploy({ members: 3, storage: { size: "1Gi" }, sharding: sharding({}), collections });
});
afterAll(() => set?.remove());

const keys = async () =>
  Promise.all(
    ["mongo", "mongo-config", "mongo-two"].map(async (name) => (await set.secret(`${name}-runtime`)).keyfile),
  );

test("the key is rotated in every set and router, also by an update that is killed", async () => {
  const [before] = await keys();
  await failingNoWrite(set, ["app"], async () => {
    const stack = set.edit({ keyfile: { generation: 2 } });
    expect(await stack.preview()).toMatch(/accept both the old and the new key[^]*accept the new key alone/);
    await stack.killUpdateAt(/mongo-config: \d+\. restart/);
    await stack.up();
  });
  const [after, ...others] = await keys();
  expect([after === before, others]).toEqual([false, [after, after]]);
  await set.stack.preview("--expect-no-changes");
});

test("an upgrade from 8.0 to 8.3 takes the config servers, the shards, the routers and then the features", async () => {
  await failingNoWrite(set, ["app"], async () => {
    const output = await set.edit({ version: "8.3.7", featureCompatibilityVersion: "8.3" }).up();
    expect(output).toMatch(/balancer: 1. stop the balancer[^]*mongo-config: 1\. restart[^]*mongo-two: 1\. restart/);
    const [live] = output.split("Diagnostics:");
    expect(live).not.toMatch(/mongo(-two)?: \d+\. restart[^]*mongo-config: \d+\. restart/);
    expect(clusterSteps(output), output).toEqual([
      ...ROUTERS,
      "start the balancer",
      "feature compatibility version 8.0 -> 8.3",
    ]);
  });
  expect(await routedIn(set, { balancerStatus: 1 })).toMatchObject({ mode: "full" });
  await set.stack.preview("--expect-no-changes");
  const back = await set.edit({ version: "8.0.23", featureCompatibilityVersion: undefined }).fail("preview");
  expect(back).toContain("the routers have 8.3");
  set.edit({ version: "8.3.7", featureCompatibilityVersion: "8.3" });
});

test("a drain outlives a failover of its shard, and a kill at each step", async () => {
  await routedIn(set, { enableSharding: "logs", primaryShard: "two" });
  await routedIn(set, { insert: "lines", documents: [{}] }, "logs");
  await losingNoWrite(set, ["app"], async () => {
    const stack = set.edit({ sharding: sharding({ drain: true }) });
    await stack.killUpdateAt(/cluster: \d+\. drain the shard two/);
    await set.kubectl("delete", "pod", "mongo-two-0", "--grace-period=1");
    for (const step of [/move the collection/, /move the database/, /remove the shard two/])
      await stack.run(["up", "--yes", "--skip-preview"], (text, kill) => {
        if (clusterSteps(text).some((taken) => step.test(taken))) kill();
      });
    await stack.up();
    await set.edit({ sharding: { ...sharding(), shards: {} } }).up();
  });
  expect((await routedIn(set, { listShards: 1 })).shards.map(({ _id }) => _id)).toEqual(["mongo"]);
  expect((await routedIn(set, { count: "lines" }, "logs")).n).toBe(1);
});

test("TLS is turned on in every set and router, while an app with no TLS writes", async () => {
  await failingNoWrite(set, ["app"], () => set.edit({ tls: { mode: "preferTLS" } }).up());
  const { uri, "ca.crt": ca } = await set.secret("mongo-user-app");
  expect(uri).toContain("tls=true");
  await eventually(async () =>
    expect(await appCommand(uri, { count: "writes" }, { options: { ca } })).toMatchObject({ ok: 1 }),
  );
  await set.stack.preview("--expect-no-changes");
});
