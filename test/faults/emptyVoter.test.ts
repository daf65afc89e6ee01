// Faults that overlap, on a set that has a member behind.
import { readdirSync, rmSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { cut, lab } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { longTest } from "../support/long";

let set;
beforeAll(async () => (set = await LabSet.deploy({ members: [{ node: "node-1", priority: 2 }, ...onNodes(2, 3)] })));
afterAll(async () => {
  await lab("ensure");
  await set.remove();
});

const isHeldBack = (ordinal) =>
  eventually(
    async () =>
      expect(await set.kubectl("logs", set.pod(ordinal), "--tail=1")).toContain(
        "it has voted, so a majority must first commit",
      ),
    180,
  );
const emptyDirectory = (ordinal) => {
  for (const file of readdirSync(set.directory(ordinal)))
    rmSync(`${set.directory(ordinal)}/${file}`, { recursive: true });
};

test("a voter that comes back empty does not elect a member that is behind", async () => {
  await lab("kill-node", 3);
  await set.storeOrders(500);
  await Promise.all([lab("kill-node", 1), lab("kill-node", 2)]);
  emptyDirectory(1);
  await Promise.all([lab("start-node", 2), lab("start-node", 3)]);
  await isHeldBack(1);
  await eventually(async () => expect((await set.pool.hello(set.host(2))).secondary).toBe(true));
  await expect(set.command(2, { replSetStepUp: 1 })).rejects.toThrow("Election failed");

  const doctor = set.replset("doctor", "--json");
  await doctor.ended;
  expect(doctor.stdout).toContain("found its directory empty, and mongod waits: it has voted");

  await lab("start-node", 1);
  await set.healthy(300);
  for (const ordinal of set.ordinals) expect((await set.command(ordinal, { count: "orders" }, "shop")).n).toBe(500);
});

longTest("the primary's disk is wiped while a secondary lags", () =>
  set.losingNoWrite(async () => {
    const primary = await set.primary();
    const [current, lagging] = set.ordinals.filter((ordinal) => ordinal !== primary);
    const nodeOf = (ordinal) => set.spec.members[ordinal].node;
    const mends = await Promise.all([primary, current].map((source) => cut(nodeOf(lagging), nodeOf(source))));
    try {
      // An open oplog cursor streams on for a moment, though the member can no longer ask for anything.
      await eventually(async () =>
        expect((await set.command(lagging, { replSetGetStatus: 1 })).syncSourceHost).toBe(""),
      );
      await set.storeOrders(100);
      expect((await set.command(lagging, { count: "orders" }, "shop")).n).toBe(500);
      await set.wipe(primary);
      await isHeldBack(primary);
    } finally {
      await Promise.all(mends.map((mend) => mend()));
    }
    await set.healthy(300);
    expect(await set.countOrders()).toBe(600);
  }),
);

test("two of three disks are wiped, and the set waits for a force onto the third", async () => {
  const orders = await set.countOrders();
  await Promise.all([0, 1].map((ordinal) => set.signalMongod(ordinal, "SIGSTOP")));
  await Promise.all([0, 1].map((ordinal) => set.wipe(ordinal)));
  await Promise.all([0, 1].map(isHeldBack));
  const forceReconfig = await eventually(async () => /forceReconfig: (\S+),/.exec(await set.stack.fail("preview"))[1]);
  expect(forceReconfig).toContain("mongo-2");
  expect(await set.edit({ forceReconfig }).up()).toContain("risk: forced reconfig");
  await set.healthy();
  expect(await set.countOrders()).toBe(orders);
});
