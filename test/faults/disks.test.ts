import { afterAll, beforeAll, expect, test } from "vitest";
import { get, lab, nodeNumber } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet } from "../support/labSet";

let set;
beforeAll(async () => (set = await LabSet.deploy()));
afterAll(() => set.remove());

const secondary = async () => ((await set.primary()) + 1) % 3;

test("a claim is deleted, and its volume is left Released", () =>
  set.losingNoWrite(async () => {
    const ordinal = await secondary();
    const claim = `data-${set.pod(ordinal)}`;
    const volume = (await set.get("pvc", claim)).spec.volumeName;
    await set.kubectl("delete", "pvc", claim, "--wait=false");
    await set.kubectl("delete", "pod", set.pod(ordinal));
    await eventually(async () => expect((await get("pv", volume)).status.phase).toBe("Released"));
    await eventually(() => set.get("pod", set.pod(ordinal)));
    expect(await set.change({})).toEqual([`bind ${set.pod(ordinal)} to its volume again`]);
    expect((await set.get("pvc", claim)).spec.volumeName).toBe(volume);
  }));

test("the primary's disk is wiped", () =>
  set.losingNoWrite(async () => {
    const primary = await set.primary();
    await set.wipe(primary);
    await eventually(
      async () => expect(await set.kubectl("logs", set.pod(primary))).toContain("Initial sync done"),
      180,
    );
  }));

test("a disk fills up", () =>
  set.losingNoWrite(async () => {
    const ordinal = await secondary();
    const inNode = (script) => lab("in-node", nodeNumber(set.spec.members[ordinal].node), "sh", "-ec", script);
    const directory = `/mnt/disks/${set.spec.namespace}/${set.pod(ordinal)}`;
    // A small, empty disk takes the place of the member's, which then syncs onto it.
    await inNode(`mount -t tmpfs -o size=700m,uid=999,gid=999 tmpfs ${directory}`);
    await set.kubectl("delete", "pod", set.pod(ordinal));
    await set.healthy();

    await inNode(`cat /dev/zero >${directory}/ballast 2>/dev/null || true`);
    await set.onPrimary({ create: "needsSpace" }, "shop");
    await eventually(
      async () =>
        expect((await set.get("pod", set.pod(ordinal))).status.containerStatuses[0].restartCount).toBeGreaterThan(0),
      120,
    );
    await eventually(async () =>
      expect(await set.kubectl("logs", set.pod(ordinal), "--previous")).toContain("No space left on device"),
    );
    await inNode(`rm ${directory}/ballast; umount --lazy ${directory}`);
    await set.kubectl("delete", "pod", set.pod(ordinal));
  }));
