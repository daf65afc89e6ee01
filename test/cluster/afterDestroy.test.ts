// Whatever is edited or lost after a destroy, the data comes back, or the update says where it lies.
import { existsSync, readdirSync, renameSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { appCommand } from "../support/app";
import { kubectl } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { longTest } from "../support/long";

const tokenIn = (refusal) => /startEmpty: (\w+)/.exec(refusal)[1];
const noUsers = { users: undefined };

describe("on local disks", () => {
  let set, setId;
  const place = (node, ordinal) => `node-${node}:/mnt/disks/${set.spec.namespace}/mongo-${ordinal}`;
  beforeAll(async () => {
    set = await LabSet.deploy(noUsers);
    await set.storeOrders(100);
    setId = await set.healthy();
  });
  afterAll(() => set.remove());

  longTest("a Job that runs again, or is created again, makes no directory where the disk is not mounted", async () => {
    const disk = dirname(set.directory(2));
    renameSync(disk, `${disk}.unmounted`);
    onTestFinished(() => renameSync(`${disk}.unmounted`, disk));
    const jobsEnd = () => set.kubectl("wait", "--for=condition=Complete", "--timeout=120s", "job", "--all");
    await set.kubectl("delete", "jobs", "--all");
    await set.stack.up("--refresh");
    await jobsEnd();
    // This edit reaches the Jobs and no member.
    await set.edit({ startEmpty: "unused" }).up();
    await jobsEnd();
    expect((await set.get("jobs")).items).toHaveLength(3);
    expect(existsSync(disk)).toBe(false);
    set.edit({ startEmpty: undefined });
  });

  test("other places, storage or names for every member are refused in the preview, with where the data lies", async () => {
    await set.stack.destroy();
    const declared = set.spec;
    const refusal = await set.edit({ members: onNodes(2, 3, 1), clusterDomain: "other.local" }).fail("preview");
    expect(refusal).toContain(
      `lies here: mongo-0 in ${place(1, 0)}, mongo-1 in ${place(2, 1)}, mongo-2 in ${place(3, 2)}`,
    );
    expect(refusal).toContain("its members know each other under cluster.local");
    const provisioned = { members: 3, clusterDomain: undefined, storage: { size: "2Gi" } };
    expect(await set.edit(provisioned).failToUpdate()).toContain(place(1, 0));
    expect((await set.get("statefulsets,secrets")).items).toEqual([]);
    set.edit(declared);
  });

  longTest(
    "two members in each other's places elect nobody, and taking the edit back brings the data back",
    async () => {
      const refusal = await set.edit({ members: onNodes(1, 3, 2) }).failToUpdate();
      expect(refusal).toContain(`mongo-1 waits on an empty directory, while earlier data lies in ${place(2, 1)}`);
      await set.edit({ members: onNodes(1, 2, 3) }).up();
      expect([await set.healthy(), await set.countOrders()]).toEqual([setId, 100]);
    },
  );

  test("with the record lost too, the disks tell; and startEmpty initiates an empty set beside the data", async () => {
    await set.stack.destroy();
    await set.kubectl("delete", "configmap", "mongo-identity");
    const refusal = await set.edit({ members: onNodes(2, 3, 1) }).failToUpdate();
    expect(refusal).toContain("the set ran before, but now every member is empty");
    for (const ordinal of set.ordinals) expect(refusal).toContain(place(ordinal + 1, ordinal));

    await set.edit({ startEmpty: tokenIn(refusal) }).up();
    expect(await set.healthy()).not.toBe(setId);
    expect(await set.countOrders()).toBe(0);
    expect(existsSync(`${set.directory(0, "node-1")}/WiredTiger`)).toBe(true);
  });
});

longTest("a wiped set is initiated again only by startEmpty, which works once, or by --replace", async () => {
  const set = await LabSet.deploy({ members: onNodes(4) });
  onTestFinished(() => set.remove());
  const expectLogin = async () =>
    expect(await appCommand(await set.uri(), { count: "orders" })).toMatchObject({ n: 0 });
  const wipe = async () => {
    await set.wipe(0);
    await eventually(async () => expect((await set.pool.hello(set.host(0))).isreplicaset).toBe(true));
  };
  await wipe();
  const startEmpty = tokenIn(await set.stack.fail("preview"));
  const restoreFrom = { storage: { volume: { claimName: "backups" } } };
  expect(await set.edit({ startEmpty, restoreFrom }).fail("preview")).toContain("run pulumi destroy first");
  expect(await set.edit({ restoreFrom: undefined }).up()).toContain("risk: apps get a new set");
  await expectLogin();

  await wipe();
  expect(await set.stack.failToUpdate()).toContain("the set ran before, but now every member is empty");
  const { urn } = JSON.parse(await set.stack.exportState()).deployment.resources.find(({ type }) =>
    type.endsWith(":ReplicaSetConfig"),
  );
  await set.edit({ startEmpty: undefined }).up("--replace", urn);
  await expectLogin();

  // The whole directory is gone, so a request to start empty must make it again.
  await set.stack.destroy();
  rmSync(set.directory(0), { recursive: true });
  const elsewhere = await set.edit({ members: onNodes(3) }).fail("preview");
  const unread = await set.edit({ members: onNodes(4), forceReconfig: "c0ffee-v7" }).preview();
  expect(unread).toMatch(/risk: the set ran before and cannot be read[^]*risk: forceReconfig is set/);
  const stack = set.edit({ forceReconfig: undefined, startEmpty: tokenIn(elsewhere) });
  expect(await stack.preview()).toContain("risk: apps get a new set");
  await stack.up();
  expect(readdirSync(set.directory(0))).toContain("WiredTiger");
});

longTest(
  "with no record and no mark, a provisioner's leftover claim or retained volume shows that a set has run",
  async () => {
    const set = await LabSet.deploy({
      ...noUsers,
      members: 1,
      storage: { size: "1Gi", storageClassName: "lab-dynamic", retain: false },
    });
    const { volumeName } = (await set.get("pvc", "data-mongo-0")).spec;
    const reclaim = (policy) =>
      kubectl("patch", "pv", volumeName, "-p", JSON.stringify({ spec: { persistentVolumeReclaimPolicy: policy } }));
    onTestFinished(() => reclaim("Delete").then(() => set.remove()));
    await set.stack.destroy();
    await set.kubectl("delete", "configmap", "mongo-identity");

    const declared = set.spec;
    const local = { members: onNodes(1), storage: { size: "1Gi", local: { path: "/mnt/disks" } } };
    expect(await set.edit(local).fail("preview")).toContain(
      "lies in another kind of storage, in the claims data-mongo-0",
    );
    await reclaim("Retain");
    await set.kubectl("delete", "pvc", "data-mongo-0");
    expect(await set.edit(declared).failToUpdate()).toContain(`its data was last in volume ${volumeName}`);
  },
);
