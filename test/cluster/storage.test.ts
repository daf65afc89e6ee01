import { existsSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { appCommand } from "../support/app";
import { get } from "../support/cluster";
import { eventually, labEnv } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";

async function expectDataToOutliveDestroy(set) {
  expect(await appCommand(await set.uri(), { insert: "orders", documents: [{ _id: "kept" }] })).toMatchObject({ n: 1 });
  await set.stack.destroy();
  expect(await set.pods()).toEqual([]);
  await set.stack.up();
  // A DNS cache may still hold the addresses of the destroyed pods.
  const { values } = await eventually(async () => {
    const reply = await appCommand(await set.uri(), { distinct: "orders", key: "_id" });
    expect(reply.error).toBeUndefined();
    return reply;
  });
  expect(values).toEqual(["kept"]);
}

test("volumes of the default class spread, grow with no restart, never shrink, and outlive a scale-down and a destroy", async () => {
  const storage = { size: "1Gi" };
  const set = await LabSet.deploy({ members: "3", storage });
  onTestFinished(() => set.remove());
  expect(new Set((await set.pods()).map((pod) => pod.spec.nodeName)).size).toBe(3);

  const { volumeClaimTemplates } = (await set.get("statefulset", "mongo")).spec;
  expect(volumeClaimTemplates[0].spec.storageClassName).toBe("lab-dynamic");

  const identities = async () => [(await set.get("statefulset", "mongo")).metadata.uid, ...(await set.podUids())];
  const before = await identities();
  await set.failingNoWrite(async () => {
    expect(await set.change({ storage: { ...storage, size: "2Gi" } })).toEqual([
      "grow the volume of mongo-0, mongo-1, mongo-2 to 2Gi",
    ]);
  });
  expect((await set.get("pvc")).items.map((claim) => claim.status.capacity.storage)).toEqual(["2Gi", "2Gi", "2Gi"]);
  expect(await identities()).toEqual(before);

  const refusal = await set.edit({ name: "other", storage }).failToUpdate();
  expect(refusal).toContain("storage.size: a volume cannot shrink from 2Gi to 1Gi");
  expect(refusal).toContain("name: a set cannot be renamed from mongo to other");
  const named = (storageClassName) => ({ size: "2Gi", storageClassName });
  expect(await set.edit({ name: "mongo", storage: named("lab-fixed") }).failToUpdate()).toContain(
    "storage: the volumes are in class lab-dynamic, and a change to class lab-fixed would leave the data behind",
  );

  const claims = async () =>
    (await set.get("pvc")).items.map(({ metadata }) => [
      metadata.uid,
      metadata.deletionTimestamp,
      metadata.ownerReferences,
    ]);
  const kept = await claims();
  await set.change({ members: 1, storage: { size: "2Gi" } });
  await expect.poll(() => set.pods(), { timeout: 60_000 }).toHaveLength(1);
  expect(await set.change({ storage: named("lab-dynamic") })).toEqual([]);
  set.edit({ storage: { size: "2Gi" } });
  await expectDataToOutliveDestroy(set);
  expect(await claims()).toEqual(kept);
  expect(kept).toEqual(Array(3).fill([expect.any(String), undefined, undefined]));
});

test("hostPath data outlives a destroy, under a path that looks like a command", async () => {
  const folder = "a b;$(touch x)'\"`id`";
  const set = await LabSet.deploy({
    members: onNodes(4),
    storage: { size: "1Gi", hostPath: { path: `/mnt/disks/${folder}` } },
  });
  onTestFinished(() => set.remove());
  expect(existsSync(`${labEnv.LAB_STATE}/node-4/disks/${folder}/${set.spec.namespace}/mongo-0/WiredTiger`)).toBe(true);
  await expectDataToOutliveDestroy(set);
});

test("LocalStorage stands on its own", async () => {
  const set = await LabSet.declare();
  onTestFinished(() => set.remove());
  const { namespace } = set.spec;
  const args = {
    name: "db",
    namespace,
    path: "/mnt/disks",
    size: "1Gi",
    nodes: ["node-2"],
    image: "localhost/pause:1",
    directories: { jobNamespace: "default" },
  };
  set.stack.setProgram(`const { LocalStorage } = require("pulumi-mongodb-replica-set");
    exports.volumes = new LocalStorage("disks", ${JSON.stringify(args)}).volumeNames;`);
  await set.stack.up();
  const { spec } = await get("pv", (await set.stack.outputs()).volumes[0]);
  expect(spec).toMatchObject({
    local: { path: `/mnt/disks/${namespace}/db-0` },
    claimRef: { namespace, name: "data-db-0" },
  });
  await expect
    .poll(() => existsSync(set.directory(0, "node-2").replace("mongo-0", "db-0")), { timeout: 60_000 })
    .toBe(true);
  await set.stack.destroy();
});
