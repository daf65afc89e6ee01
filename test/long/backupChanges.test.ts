// One member with backups, through the edits and the states in which a backup or a restore could mislead.
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { appCommand } from "../support/app";
import { Bucket, IMAGES, ON_NODE_4, awaitSlice, isoSecond, replsetOf } from "../support/backups";
import { addData } from "../support/bulkData";
import { eventually } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";

let set, copy, again, bucket;
const backupIn = (prefix, changes) => ({
  storage: bucket.storage(prefix, changes),
  member: ON_NODE_4,
  pointInTime: { everySeconds: 3 },
});
const listed = async () => (await replsetOf(set, "backup", "list", "--json")).json;

beforeAll(async () => {
  set = await LabSet.declare({ images: IMAGES, members: onNodes(1) });
  copy = await LabSet.declare({ images: IMAGES, members: onNodes(2) });
  again = await LabSet.declare({ images: IMAGES, members: onNodes(3) });
  bucket = await Bucket.create(set.spec.namespace, copy.spec.namespace, again.spec.namespace);
  await set.edit({ backup: backupIn("first") }).up();
  await set.storeOrders(10);
});
afterAll(async () => {
  await Promise.all([set.remove(), copy.remove(), again.remove()]);
  bucket.remove();
});

test("backups go on in the old storage when a move fails, and a set returns to storage that it has left", async () => {
  const [{ name }] = (await listed()).backups;
  await set.edit({ backup: backupIn("second", { bucket: "no-such-bucket" }) }).failToUpdate();
  await awaitSlice(set);
  await set.edit({ backup: backupIn("second") }).up();
  expect((await listed()).backups.map((backup) => backup.name)).not.toContain(name);
  await set.edit({ backup: backupIn("first") }).up();
  expect((await listed()).backups).toMatchObject([{ name }, { status: "done" }]);
});

test("a pause saves a last slice, and the slices go on after it", async () => {
  await set.edit({ backup: { ...backupIn("first"), pointInTime: { everySeconds: 3600 } } }).up();
  const before = (await listed()).ranges.length;
  const pausedAt = Math.floor(Date.now() / 1000);
  await set.change({ paused: true });
  const newest = bucket.files("first/replset/slices").map((file) => Number(/_(\d+)[\d.]*bson.gz$/.exec(file)[1]));
  expect(Math.max(...newest)).toBeGreaterThan(pausedAt);
  expect((await replsetOf(set, "backup", "drill")).text).toContain("the set is paused");
  await set.edit({ paused: undefined, backup: backupIn("first") }).up();
  await awaitSlice(set);
  expect((await listed()).ranges).toHaveLength(before);
});

test("a view and MongoDB's own collections are not restored", async () => {
  await set.onPrimary({ create: "open", viewOn: "orders", pipeline: [] }, "shop");
  await awaitSlice(set);
  const time = isoSecond(await awaitSlice(set));
  const refusalOf = async (source) => (await replsetOf(set, "restore", source, "--time", time, "--as", "a.b")).text;
  expect(await refusalOf("shop.open")).toContain("shop.open is a view");
  expect(await refusalOf("admin.system.users")).toContain("belongs to MongoDB itself");
});

test("a restore gives a user its declared password, and with startEmpty is made again beside the data of the first", async () => {
  const restoreFrom = { storage: bucket.storage("first") };
  copy.stack.isInsideLab = true;
  await copy.stack.succeed("config", "set", "--secret", "--path", "passwords.app", "a declared password");
  await copy.edit({ restoreFrom }).up();
  expect((await copy.secret("mongo-user-app")).password).toBe("a declared password");
  expect(await appCommand(await copy.uri(), { count: "orders" })).toMatchObject({ n: 10 });

  await copy.storeOrders(5);
  await copy.stack.destroy();
  const [, startEmpty] = /startEmpty: (\w+)/.exec(await copy.stack.fail("preview"));
  await copy.edit({ startEmpty }).up();
  expect(await copy.countOrders()).toBe(10);
});

test("a restore whose agents are lost with the update begins again, and is whole", async () => {
  await addData(set, 200);
  expect((await replsetOf(set, "backup", "now")).code).toBe(0);
  again.stack.isInsideLab = true;
  await again
    .edit({ restoreFrom: { storage: bucket.storage("first") } })
    .killUpdateAt(/restore of mongo-0: downloading/);
  await again.kubectl("delete", "pod", "-l", "mongodb-replica-set/temporary", "--grace-period=1");

  expect(await again.stack.up()).toMatch(/continuing the restore.*downloading.*the restore is whole/s);
  const [restored, source] = await Promise.all([again, set].map((each) => each.onPrimary({ dbHash: 1 }, "shop")));
  expect(restored.collections).toEqual(source.collections);
});

test("turning backups off waits for a backup that runs, and warns where the last writes were not saved", async () => {
  const backup = set.spec.backup;
  await addData(set, 200);
  const running = set.replset("backup", "now");
  onTestFinished(() => void running.child.kill());
  await eventually(() => expect(running.stderr).toContain("copying the files"));
  const output = await set.edit({ backup: undefined }).up();
  expect([(await running.ended)[0], output]).toEqual([0, expect.stringContaining("the slices reach")]);

  await set.edit({ backup }).up();
  await set.kubectl("scale", "deployment/mongo-backup-agent", "--replicas=0");
  await set.kubectl("wait", "--for=delete", "pod", "-l", "mongodb-replica-set/task=follow", "--timeout=60s");
  expect(await set.edit({ backup: undefined }).up()).toMatch(
    /may lack the last writes: the slices end at 20\S+: the agent's pod/,
  );
});

test("a drill that can compare nothing does not pass", async () => {
  await set.edit({ backup: { ...backupIn("third"), pointInTime: false }, oplog: { sizeMB: 990 } }).up();
  const oldest = async () => (await set.onPrimary({ find: "oplog.rs", limit: 1 }, "local")).cursor.firstBatch[0].ts.t;
  const backedUpAt = Date.now() / 1000;
  await addData(set, 1200);
  await set.onPrimary({ fsync: 1 });
  await eventually(async () => expect(await oldest()).toBeGreaterThan(backedUpAt), 180);
  const { code, text } = await replsetOf(set, "backup", "drill");
  expect([code, text]).toEqual([1, expect.stringContaining("the drill could not compare any data")]);
});
