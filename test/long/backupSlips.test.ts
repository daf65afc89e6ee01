// A set and its restored copy, through slips that could cost one of them its backups or its members.
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { Bucket, IMAGES, ON_NODE_4 } from "../support/backups";
import { addData } from "../support/bulkData";
import { signalContainer } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";

let set, copy, bucket;
const backupIn = (prefix) => ({
  storage: bucket.storage(prefix),
  member: ON_NODE_4,
  keepDays: 1 / 86_400,
  pointInTime: false,
});

beforeAll(async () => {
  set = await LabSet.declare({ images: IMAGES, members: onNodes(1) });
  copy = await LabSet.declare({ images: IMAGES, members: onNodes(2), users: undefined });
  bucket = await Bucket.create(set.spec.namespace, copy.spec.namespace);
  await set.edit({ backup: backupIn("prod") }).up();
  copy.stack.isInsideLab = true;
  await copy
    .edit({ restoreFrom: { storage: bucket.storage("prod"), keepUsers: true }, backup: backupIn("staging") })
    .up();
});
afterAll(async () => {
  await Promise.all([set.remove(), copy.remove()]);
  bucket.remove();
});

test("an update with another set's prefix leaves that set's backups alone, and its own go on", async () => {
  const before = bucket.files("prod");
  expect(await copy.edit({ restoreFrom: undefined, backup: backupIn("prod") }).failToUpdate()).toContain("another set");
  await copy.kubectl("create", "job", "scheduled", "--from=cronjob/mongo-backup");
  await eventually(async () => expect((await copy.get("job", "scheduled")).status.succeeded).toBe(1), 120);
  expect([bucket.files("prod"), bucket.files("staging/replset/backups").length]).toEqual([before, 1]);
});

test("after a killed Job, the member replicates again within two minutes, and the Job's next pod takes the backup", async () => {
  await addData(set, 200);
  await set.kubectl("create", "job", "killed", "--from=cronjob/mongo-backup");
  const member = set.host(0).replace("mongo-0", "mongo-backup-0");
  const isLocked = async () => (await set.pool.command(member, { currentOp: 1, $ownOps: true })).fsyncLock === true;
  await expect.poll(isLocked, { interval: 20, timeout: 120_000 }).toBe(true);
  const [pod] = (await set.get("pods", "-l", "job-name=killed")).items;
  await signalContainer(pod, "agent", "SIGKILL");
  await eventually(async () => expect(await isLocked()).toBe(false), 120);
  await eventually(
    async () => expect((await set.get("job", "killed")).status).toMatchObject({ failed: 1, succeeded: 1 }),
    120,
  );
});

test("a member syncs into a restored set that declares no user, and with keepUsers the source's user logs in", async () => {
  await copy.edit({ members: onNodes(2, 3), backup: undefined }).up();
  await copy.healthy();
  const uri = (await set.uri()).replaceAll(set.spec.namespace, copy.spec.namespace);
  expect(await appCommand(uri, { insert: "orders", documents: [{}], writeConcern: { w: 2 } })).toMatchObject({ n: 1 });
});

test("a paused set that is destroyed warns that writes may follow its last slice", async () => {
  await set.edit({ backup: { storage: bucket.storage("prod"), member: ON_NODE_4 } }).up();
  await set.change({ paused: true });
  expect(await set.stack.destroy()).toContain("may lack the last writes: the set is paused");
});
