// A set and its restored copy, through slips that could cost one of them its backups or its members.
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { Bucket, IMAGES, findAll, replsetOf } from "../support/backups";
import { eventually } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";

let set, copy, bucket;
const backupIn = (prefix) => ({ storage: bucket.storage(prefix), keepDays: 1 / 86_400, pointInTime: false });

beforeAll(async () => {
  set = await LabSet.declare({ images: IMAGES, members: onNodes(1) });
  copy = await LabSet.declare({ images: IMAGES, members: onNodes(2), users: undefined });
  bucket = await Bucket.create(set.spec.namespace, copy.spec.namespace);
  await set.edit({ backup: backupIn("prod") }).up();
  copy.stack.isInsideLab = true;
  await copy.edit({ restoreFrom: { storage: bucket.storage("prod") }, backup: backupIn("staging") }).up();
});
afterAll(async () => {
  await Promise.all([set.remove(), copy.remove()]);
  bucket.remove();
});

/** Runs the copy's CronJob once, and gives the log of its first pod when that has ended. */
async function scheduledRun(name, phase) {
  await copy.kubectl("create", "job", name, "--from=cronjob/mongo-backup");
  const pod = await eventually(async () => {
    const ended = (await copy.get("pods", "-l", `job-name=${name}`)).items.find(({ status }) => status.phase === phase);
    return ended.metadata.name;
  }, 120);
  const log = await copy.kubectl("logs", pod);
  await copy.kubectl("delete", "job", name, "--cascade=foreground");
  return log;
}

test("an update that is killed with another set's prefix leaves that set's backups alone", async () => {
  const before = bucket.files("prod");
  let kill;
  const update = copy
    .edit({ restoreFrom: undefined, backup: backupIn("prod") })
    .run(["up", "--yes", "--skip-preview"], (_, end) => (kill = end));
  const prefix = async () => (await findAll(copy, "admin", { find: "pbmConfig" }))[0].storage.s3.prefix;
  await expect.poll(prefix, { interval: 20, timeout: 120_000 }).toBe("prod");
  kill();
  await update;
  expect(await prefix()).toBe("prod");

  expect(await scheduledRun("early", "Failed")).toContain("has not finished checking");
  expect((await replsetOf(copy, "backup", "now")).text).toContain("has not finished checking");
  expect(bucket.files("prod")).toEqual(before);

  await copy.edit({ backup: backupIn("staging") }).up();
  expect(await scheduledRun("late", "Succeeded")).toContain("status: done");
  expect(bucket.files("prod")).toEqual(before);
});

test("a member syncs into a restored set that declares no user, and the source's user logs in", async () => {
  await copy.edit({ members: onNodes(2, 3), backup: undefined }).up();
  await copy.healthy();
  const uri = (await set.uri()).replaceAll(set.spec.namespace, copy.spec.namespace);
  expect(await appCommand(uri, { insert: "orders", documents: [{}], writeConcern: { w: 2 } })).toMatchObject({ n: 1 });
});

test("a paused set that is destroyed warns that its last writes were not saved", async () => {
  await set.edit({ backup: { storage: bucket.storage("prod") } }).up();
  await set.change({ paused: true });
  expect(await set.stack.destroy()).toContain("may lack the last writes: a paused set saves no last slice");
});
