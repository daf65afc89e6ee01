import { afterAll, beforeAll, expect, test } from "vitest";
import { get, lab } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { longTest } from "../support/long";

const SMALL_DISK_MB = 600;

let set;
const smallDisk = () => `/mnt/disks/${set.spec.namespace}`;
const onSmallDisk = (script) => lab("in-node", 3, "sh", "-ec", `cd ${smallDisk()}; ${script}`);

beforeAll(async () => {
  // mongo-2 lives on the small disk, and is never primary.
  set = await LabSet.declare({ members: [...onNodes(1, 2), { node: "node-3", priority: 0 }] });
  await lab(
    "in-node",
    3,
    "sh",
    "-ec",
    `mkdir ${smallDisk()}; mount -t tmpfs -o size=${SMALL_DISK_MB}m tmpfs ${smallDisk()}`,
  );
  await set.stack.up();
});
afterAll(async () => {
  await lab("in-node", 3, "umount", "--lazy", smallDisk());
  await set.remove();
});

test("a claim is deleted, and its volume is left Released", () =>
  set.losingNoWrite(async () => {
    const ordinal = 1 - (await set.primary());
    const claim = `data-${set.pod(ordinal)}`;
    const volume = (await set.get("pvc", claim)).spec.volumeName;
    await set.kubectl("delete", "pvc", claim, "--wait=false");
    await set.kubectl("delete", "pod", set.pod(ordinal));
    await eventually(async () => expect((await get("pv", volume)).status.phase).toBe("Released"));
    await eventually(() => set.get("pod", set.pod(ordinal)));
    expect(await set.change({})).toEqual([`bind ${set.pod(ordinal)} to its volume again`]);
    expect((await set.get("pvc", claim)).spec.volumeName).toBe(volume);
  }));

longTest("the primary's disk is wiped", () =>
  set.losingNoWrite(async () => {
    const primary = await set.primary();
    await set.wipe(primary);
    await eventually(
      async () => expect(await set.kubectl("logs", set.pod(primary))).toContain("Initial sync done"),
      180,
    );
  }),
);

longTest("a disk fills up", () =>
  set.losingNoWrite(async () => {
    const restarts = async () => (await set.get("pod", "mongo-2")).status.containerStatuses[0].restartCount;
    const before = await restarts();
    // Bounded, so that it could never fill the machine's own disk.
    await expect(onSmallDisk(`dd if=/dev/zero of=ballast bs=1M count=${SMALL_DISK_MB}`)).rejects.toThrow(
      "No space left",
    );
    // A collection needs a new file on every member.
    await set.onPrimary({ create: "needsSpace", writeConcern: { w: 1 } }, "shop");
    await eventually(async () => expect(await restarts()).toBeGreaterThan(before), 120);
    await onSmallDisk("rm ballast");
    await set.kubectl("delete", "pod", "mongo-2");
  }),
);
