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

test("a rename that locks a user out is refused, and a paused set resumes straight into its only member's replacement", async () => {
  const set = await LabSet.deploy({ members: [{ name: "a", node: "node-1" }], users: undefined });
  onTestFinished(() => set.remove());
  await set.storeOrders(3);
  await set.onPrimary({ createUser: "legacy", pwd: "legacy", roles: [], mechanisms: ["SCRAM-SHA-1"] });
  const members = [{ name: "b", node: "node-2" }];
  await set.change({ paused: true });
  await set.edit({ paused: undefined, members }).up();
  expect(await set.countOrders()).toBe(3);

  const mongod = { setParameter: { authenticationMechanisms: "SCRAM-SHA-256" } };
  expect(await set.edit({ members: [{ name: "c", node: "node-3" }], mongod }).fail("preview")).toContain("legacy");
});

test("a member of a paused set does not move, and the preview that resumes the set shows the move", async () => {
  const on = (...nodes) => nodes.map((node, i) => ({ name: "abc"[i], node: `node-${node}` }));
  const set = await LabSet.deploy({ members: on(1, 2, 3) });
  onTestFinished(() => set.remove());
  await set.storeOrders(3);
  await set.change({ paused: true });
  expect(await set.edit({ members: on(1, 2, 4) }).fail("preview")).toContain("mongo-c-0 cannot leave or move");
  expect(await set.edit({ paused: undefined }).preview()).toMatch(/move mongo-c-0 .*risk: .*survives no member loss/s);
  await set.stack.up();
  expect([await set.countOrders(), (await set.get("pod", "mongo-c-0")).spec.nodeName]).toEqual([3, "node-4"]);
});
