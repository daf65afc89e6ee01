// What release 0.2 saved through PBM, on a volume, after the upgrade to today's backups.
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { IMAGES, awaitSlice, isoSecond, replsetOf } from "../support/backups";
import { eventually } from "../support/lab";
import { LabSet, labSpec } from "../support/labSet";
import { longTest } from "../support/long";
import { RELEASES, installRelease, installToday } from "../support/release";
import { Stack } from "../support/stack";

const PROGRAM = `const pulumi = require("@pulumi/pulumi");
const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
new MongoReplicaSet("db", new pulumi.Config().requireObject("replicaSet"));`;

const schedule = `0 ${(new Date().getUTCHours() + 12) % 24} * * *`;
const backup = { storage: { volume: { size: "1Gi" } }, schedule, pointInTime: { everySeconds: 3 } };
const storage = { size: "1Gi" };
let set, copy, before;
const listed = async () => (await replsetOf(set, "backup", "list", "--json")).json;

beforeAll(async () => {
  const spec = labSpec({
    members: 2,
    storage,
    defaultWriteConcern: { w: 2 },
    backup,
    images: { backup: IMAGES.backup },
  });
  set = new LabSet(await Stack.create(PROGRAM, (stack) => installRelease(stack, RELEASES[0.2])), spec);
  copy = await LabSet.declare({ name: "copy", namespace: spec.namespace, members: 1, storage, images: IMAGES });
  await set.stack.up();
  await set.storeOrders(30);
  before = isoSecond(Math.ceil(Date.now() / 1000));
  await sleep(1000);
  await set.storeOrders(5);
  installToday(set.stack);
});
afterAll(async () => {
  copy.pool.close();
  copy.stack.remove();
  await set.remove();
});

test("the upgrade waits for a default write concern that the backup member cannot weaken", async () => {
  expect(await listed()).toMatchObject({ backups: [{ format: "pbm", status: "done" }], ranges: [{}] });
  expect(await set.edit({ images: IMAGES }).fail("preview")).toMatch(/backup member.*majority/s);
});

test("PBM saves slices until the first new backup is whole, so no second is lost", async () => {
  await set.failingNoWrite(() => set.edit({ defaultWriteConcern: undefined }).up());
  await set.kubectl("delete", "pod", "-l", "mongodb-replica-set/task=follow", "--grace-period=1");
  await awaitSlice(set);
  expect(await listed()).toMatchObject({ backups: [{ format: "pbm" }, { format: "files" }], ranges: [{}], gaps: [] });
  expect((await set.get("deployments")).items.map(({ metadata }) => metadata.name)).toEqual(["mongo-backup-agent"]);
});

test("a time before the upgrade restores through PBM, and says that it may not be exact", async () => {
  const restoreFrom = { storage: { volume: { claimName: "mongo-backup" } }, time: before };
  expect(await copy.edit({ restoreFrom }).up()).toMatch(/may not be exact: PBM applies.*the restore is whole/s);
  expect(await appCommand(await copy.uri(), { count: "orders" })).toMatchObject({ n: 30 });
});

longTest("so does one collection", async () => {
  const { text } = await replsetOf(set, "restore", "shop.orders", "--time", before, "--as", "shop.back");
  expect(text).toMatch(/30 documents.*may not be exact/);
});

longTest("retention removes the old backups in their time", async () => {
  await set.edit({ backup: { ...backup, keepDays: 1 / 86_400 } }).up();
  await set.kubectl("create", "job", "scheduled", "--from=cronjob/mongo-backup");
  await eventually(async () => expect((await set.get("job", "scheduled")).status.succeeded).toBe(1), 120);
  expect((await listed()).backups.map(({ format }) => format)).toEqual(["files", "files"]);
  expect(
    await set.kubectl("exec", "deployment/mongo-backup-agent", "--", "find", "/backups", "-type", "f"),
  ).not.toMatch(/\.s2|pbm\.json/);
});
