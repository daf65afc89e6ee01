import { expect, onTestFinished, test } from "vitest";
import { LabSet, onNodes } from "../support/labSet";

test("named members go through key rotations, a resync, a pause on local disks, a destroy and back to positions", async () => {
  const [a, b, c, d] = [..."abcd"].map((name, i) => ({ name, node: `node-${i + 1}` }));
  const set = await LabSet.deploy({ members: [a, b, c], srv: true });
  onTestFinished(() => set.remove());
  await set.storeOrders(100);
  const restarts = (steps) => steps.filter((step) => step.startsWith("restart"));

  await set.failingNoWrite(async () => {
    expect(restarts(await set.change({ keyfile: { generation: 2 } }))).toHaveLength(6);
    // A StatefulSet that is made after a stage needs no restart for it, and takes part in the next.
    expect(restarts(await set.change({ members: [a, b, d] }))).toEqual([]);
    expect(restarts(await set.change({ keyfile: { generation: 3 } }))).toHaveLength(6);
    const resync = set.replset("resync", "d");
    expect((await resync.ended)[0], resync.stderr).toBe(0);
  });

  const claims = async () => (await set.get("pvc")).items.map(({ metadata }) => metadata.uid);
  const before = await claims();
  await set.change({ paused: true });
  const doctor = set.replset("doctor");
  expect([(await doctor.ended)[0], doctor.stdout]).toEqual([0, expect.stringContaining("paused")]);
  await set.stack.refresh("--expect-no-changes");
  await set.edit({ paused: undefined }).up();
  expect(await claims()).toEqual(before);

  await set.stack.destroy();
  expect(await set.edit({ replicaSetName: "other" }).fail("preview")).toContain("its data belongs to the name mongo");
  await set.edit({ replicaSetName: undefined }).up();
  await set.failingNoWrite(() => set.change({ members: onNodes(1, 2, 3) }));
  expect(await set.countOrders()).toBe(100);
});
