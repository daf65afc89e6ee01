import { afterAll, beforeAll, expect, test } from "vitest";
import { cut, kubectl, lab, nodeIs, nodeNumber } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet } from "../support/labSet";
import { longRows, longTest } from "../support/long";

const NODES = [1, 2, 3, 4];
let set;
beforeAll(async () => (set = await LabSet.deploy()));
afterAll(async () => {
  await lab("ensure");
  await kubectl("uncordon", ...NODES.map((number) => `node-${number}`));
  await set.remove();
});

const nodeOf = (ordinal) => set.spec.members[ordinal].node;
const others = (ordinal) => set.ordinals.filter((other) => other !== ordinal);
const processId = async (ordinal) => String((await set.pool.hello(set.host(ordinal))).topologyVersion.processId);

test("the primary's process is killed", () =>
  set.losingNoWrite(async () => {
    const primary = await set.primary();
    const before = await processId(primary);
    await set.signalMongod(primary, "SIGKILL");
    await eventually(async () => expect(await processId(primary)).not.toBe(before));
    expect((await set.get("pod", set.pod(primary))).status.containerStatuses[0].lastState.terminated.exitCode).toBe(
      137,
    );
  }));

longTest("the primary's pod is deleted", () =>
  set.losingNoWrite(async () => {
    const primary = await set.primary();
    await set.kubectl("delete", "pod", set.pod(primary));
    await set.primaryOtherThan(primary);
  }),
);

longTest("the primary's node is powered off and on", () =>
  set.losingNoWrite(async () => {
    const primary = await set.primary();
    await lab("kill-node", nodeNumber(nodeOf(primary)));
    await set.primaryOtherThan(primary);
    await lab("start-node", nodeNumber(nodeOf(primary)));
  }),
);

longTest("all nodes are powered off at once", () =>
  set.losingNoWrite(async () => {
    const before = await Promise.all(set.ordinals.map(processId));
    await Promise.all(NODES.map((number) => lab("kill-node", number)));
    await Promise.all(NODES.map((number) => lab("start-node", number)));
    await set.healthy();
    expect((await Promise.all(set.ordinals.map(processId))).filter((id) => before.includes(id))).toEqual([]);
  }),
);

test.each([
  ["in both directions", (primary, peer) => [cut(primary, peer), cut(peer, primary)]],
  ...longRows(["so that they cannot call it", (primary, peer) => [cut(peer, primary)]]),
])("the primary is cut off from its peers %s", (_, cutsBetween) =>
  set.losingNoWrite(async () => {
    const primary = await set.primary();
    const mends = await Promise.all(others(primary).flatMap((peer) => cutsBetween(nodeOf(primary), nodeOf(peer))));
    try {
      await eventually(async () => {
        const { members } = await set.command(others(primary)[0], { replSetGetStatus: 1 });
        expect(members.find(({ name }) => name === set.host(primary)).health).toBe(0);
      });
      await set.primaryOtherThan(primary);
    } finally {
      await Promise.all(mends.map((mend) => mend()));
    }
  }),
);

test("nodes are drained one after another, and the budget holds the second until the first is back", () =>
  set.losingNoWrite(async () => {
    const drain = (node, seconds) => kubectl("drain", node, "--delete-emptydir-data", `--timeout=${seconds}s`);
    await Promise.all(NODES.map((number) => nodeIs(`node-${number}`, "True")));
    await set.kubectl("wait", "--for=jsonpath={.status.disruptionsAllowed}=1", "pdb/mongo", "--timeout=90s");
    const [, second] = await set.podUids();
    await drain("node-1", 90);
    await expect(drain("node-2", 7)).rejects.toThrow(/would violate the pod's disruption budget/);
    expect(await set.podUids()).toContain(second);

    await kubectl("uncordon", "node-1");
    await drain("node-2", 120);
    expect(await set.podUids()).not.toContain(second);
    await kubectl("uncordon", "node-2");
  }));
