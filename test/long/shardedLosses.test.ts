// A cluster that loses members in several sets at once, and then every disk of a shard.
import { chownSync, mkdirSync, renameSync } from "node:fs";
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

const unmount = (directory) => renameSync(directory, `${directory}.lost`);

function wipe(directory) {
  unmount(directory);
  mkdirSync(directory);
  chownSync(directory, 999, 999);
}

async function loseDisks(nodeOfPod, lose) {
  for (const [pod, node] of Object.entries(nodeOfPod))
    lose(`${labEnv.LAB_STATE}/node-${node}/disks/${set.spec.namespace}/${pod}`);
  await set.kubectl("delete", "pod", ...Object.keys(nodeOfPod), "--grace-period=1");
}

test("two sets that have lost their majority are forced in one reviewed update", async () => {
  await routedIn(
    set,
    { update: "accounts", updates: [{ q: {}, u: { $set: { seen: true } }, multi: true }], writeConcern: { w: 2 } },
    "shop",
  );
  await loseDisks({ "mongo-config-0": 2, "mongo-two-0": 2 }, unmount);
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
  await loseDisks({ "mongo-two-0": 3, "mongo-two-backup-0": 4 }, wipe);
  const refusal = await eventually(() => set.stack.fail("preview"));
  expect(refusal).toContain("restore the whole cluster into another namespace");
  expect(refusal).not.toContain("startEmpty");
  const { code, text } = await replsetOf(set, "backup", "list");
  expect(text).toMatch(/mongo-config\/[^]*Can restore[^]*Not read +mongo-two/);
  expect(code).not.toBe(0);
});
