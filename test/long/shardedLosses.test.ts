// A cluster that loses members in several sets at once, and then every disk of a shard.
import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { replsetOf } from "../support/backups";
import { BANK, openBank } from "../support/bank";
import { eventually, labEnv } from "../support/lab";
import { routedIn } from "../support/labCluster";
import { LabSet, labSpec, onNodes } from "../support/labSet";

/** The voters of the config servers and of the second shard are on this node, and every backup member on node 4. */
const shardingOn = (node) => ({
  routers: 1,
  configServers: { ...BANK.sharding.configServers, members: onNodes(node) },
  shards: { two: { members: onNodes(node) } },
});

let set, bucket;
beforeAll(async () => {
  set = await LabSet.declare({ ...BANK, members: onNodes(1), storage: labSpec().storage, sharding: shardingOn(2) });
  bucket = await openBank(set, { member: { node: "node-4" } });
});
afterAll(async () => {
  await set?.remove();
  bucket?.remove();
});

/** The disks are emptied before any of the pods can start again. */
async function loseDisks(nodeOfPod) {
  for (const [pod, node] of Object.entries(nodeOfPod)) {
    const directory = `${labEnv.LAB_STATE}/node-${node}/disks/${set.spec.namespace}/${pod}`;
    for (const file of readdirSync(directory)) rmSync(`${directory}/${file}`, { recursive: true, force: true });
  }
  await set.kubectl("delete", "pod", ...Object.keys(nodeOfPod), "--grace-period=1");
}

test("two sets that have lost their majority are forced in one reviewed update", async () => {
  await routedIn(
    set,
    { update: "accounts", updates: [{ q: {}, u: { $set: { seen: true } }, multi: true }], writeConcern: { w: 2 } },
    "shop",
  );
  // A directory that names another set keeps its member from starting, as a dead node would.
  for (const pod of ["mongo-config-0", "mongo-two-0"])
    writeFileSync(`${labEnv.LAB_STATE}/node-2/disks/${set.spec.namespace}/${pod}/.replica-set`, "another\n");
  await set.kubectl("delete", "pod", "mongo-config-0", "mongo-two-0", "--grace-period=1");
  set.edit({ sharding: shardingOn(3) });
  const askedFor = async () => /set forceReconfig: ([^,]+),/.exec(await set.stack.fail("preview"))[1];
  set.edit({ forceReconfig: await eventually(askedFor) });
  const both = await askedFor();
  expect(both.split(" ")).toHaveLength(2);
  await set.edit({ forceReconfig: both }).preview();
  await set.stack.up();
  expect((await routedIn(set, { count: "accounts", query: { seen: true } }, "shop")).n).toBe(20);
  await set.edit({ forceReconfig: undefined }).up();
});

test("a shard that has lost every disk is not offered an empty start, and the other sets still list their backups", async () => {
  await loseDisks({ "mongo-two-0": 3, "mongo-two-backup-0": 4 });
  const refusal = await eventually(() => set.stack.fail("preview"));
  expect(refusal).toContain("restore the whole cluster into another namespace");
  expect(refusal).not.toContain("startEmpty");
  const { code, text } = await replsetOf(set, "backup", "list");
  expect(text).toMatch(/mongo-config\/[^]*Can restore[^]*Not read +mongo-two/);
  expect(code).not.toBe(0);
});
