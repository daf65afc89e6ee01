// Three members with TLS, from turning backups on to turning them off. test/long has the faults and each kind of damage.
import { readFileSync, readdirSync, statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { APP_CLIENT, appCommand } from "../support/app";
import {
  Bucket,
  IMAGES,
  ON_NODE_4,
  awaitSlice,
  findAll,
  idsIn,
  isoSecond,
  podNames,
  replsetOf,
  writesBefore,
} from "../support/backups";
import { eventually } from "../support/lab";
import { LabSet, labSpec, onNodes } from "../support/labSet";
import { longTest } from "../support/long";

const PREFIX = "shop/a_b.c";
let set, copy, bucket, backup, members;
beforeAll(async () => {
  // The agents, the scheduled backup and the restore must get through it.
  const networkPolicy = { clients: [APP_CLIENT] };
  set = await LabSet.deploy({ tls: true, images: IMAGES, networkPolicy, replicaSetName: "Shop.RS" });
  set.appOptions = { ca: (await set.secret("mongo-user-app"))["ca.crt"] };
  copy = await LabSet.declare({ name: "copy", members: onNodes(4, 1), images: IMAGES, networkPolicy });
  bucket = await Bucket.create(set.spec.namespace, copy.spec.namespace);
  // Half a day away: a scheduled backup in the middle of these tests would be one that they do not count on.
  const schedule = `0 ${(new Date().getUTCHours() + 12) % 24} * * *`;
  backup = { storage: bucket.storage(PREFIX), member: ON_NODE_4, schedule, pointInTime: { everySeconds: 3 } };
  members = await set.podUids();
  await set.storeOrders(300);
  await set.onPrimary({ createUser: "analyst", pwd: "production's", roles: ["read"] }, "shop");
  await set.onPrimary({ createIndexes: "writes", indexes: [{ key: { at: -1 }, name: "newest" }] }, "shop");
});
afterAll(async () => {
  await Promise.all([set.remove(), copy.remove()]);
  bucket.remove();
});

longTest("a wrong key fails the update with its cause", async () => {
  await set.kubectl(
    "create",
    "secret",
    "generic",
    "wrong",
    "--from-literal=AWS_ACCESS_KEY_ID=lab",
    "--from-literal=AWS_SECRET_ACCESS_KEY=wrong",
  );
  const failure = await set
    .edit({ backup: { ...backup, storage: bucket.storage(PREFIX, { secretName: "wrong" }) } })
    .failToUpdate();
  expect(failure).toContain("the storage refuses the keys");
  expect((await set.get("cronjobs")).items).toEqual([]);
});

test("turning backups on ends with a backup and a slice, restarts no member, and stores no key", async () => {
  expect(await set.edit({ backup }).up()).toMatch(/backup \S+ is done.*slices arrive/s);
  // In the long run, the update with the wrong key has added the member.
  expect(set.stack.transcript).toMatch(/add mongo-backup-0.*backup \S+ is done/s);
  expect(await set.podUids()).toEqual([...members, expect.any(String)]);
  expect(await set.uri()).not.toContain("backup");

  const { json } = await replsetOf(set, "backup", "list", "--json");
  expect(json).toMatchObject({ backups: [{ status: "done" }], ranges: [{}], gaps: [] });
  expect((await replsetOf(set, "status")).text).toMatch(/Backups newest backup .* old, newest slice \d+ s old/);

  const key = (await set.secret(bucket.s3.secretName)).AWS_SECRET_ACCESS_KEY;
  const inDatabase = await findAll(set, "admin", { find: "replsetBackups" });
  const state = (await set.stack.run(["stack", "export", "--show-secrets"])).stdout;
  expect([JSON.stringify(inDatabase), state, set.stack.transcript].filter((text) => text.includes(key))).toEqual([]);
  expect(await set.stack.preview("--expect-no-changes")).not.toMatch(/warning: (drift|Undefined value)/);
});

let second, wanted;
test("a drill passes under writes, and leaves no pod", async () => {
  await set.losingNoWrite(async () => {
    await sleep(2000);
    second = await awaitSlice(set);
    const { code, json, text } = await replsetOf(set, "backup", "drill", "--json");
    expect([code, json?.damage], text).toEqual([0, []]);
    expect(json.compared.documents).toBeGreaterThan(100);
    expect(json.restoreSeconds).toBeGreaterThan(0);
  });
  expect((await podNames(set)).filter((name) => name.includes("scratch"))).toEqual([]);
  wanted = await writesBefore(set, second);
  expect(wanted.length).toBeGreaterThan(5);
});

test("a dropped collection comes back beside the live data, with exactly the writes before an entry of the oplog", async () => {
  await set.onPrimary({ drop: "writes" }, "shop");
  // The entry follows another write in its second, which a restore to the whole second would leave out.
  const entries = await findAll(set, "local", { find: "oplog.rs", filter: { op: "i", ns: "shop.writes" } });
  const at = entries.findLastIndex(({ ts }, i) => ts.t <= second && ts.t === entries[i - 1]?.ts.t);
  const time = `Timestamp(${entries[at].ts.t}, ${entries[at].ts.i})`;
  const taken = await replsetOf(set, "restore", "shop.writes", "--time", time, "--as", "shop.orders");
  expect([taken.code, taken.text]).toEqual([
    1,
    expect.stringContaining("shop.orders exists, and a restore never overwrites"),
  ]);

  const { code, text } = await replsetOf(set, "restore", "shop.writes", "--time", time, "--as", "shop.back");
  expect(code, text).toBe(0);
  expect(await idsIn(set, "back")).toEqual(
    entries
      .slice(0, at)
      .map(({ o }) => o._id)
      .sort(),
  );
  expect((await set.onPrimary({ listIndexes: "back" }, "shop")).cursor.firstBatch).toMatchObject([
    {},
    { name: "newest" },
  ]);
  await awaitSlice(set);
});

test("restoreFrom refuses a time that it cannot restore, and a set that has data, before it creates anything", async () => {
  copy.stack.isInsideLab = true;
  const restoreFrom = { storage: backup.storage, time: "2020-01-01T00:00:00Z" };
  expect(await copy.edit({ restoreFrom }).failToUpdate()).toMatch(
    /2020-01-01T00:00:00Z cannot be restored .* these times can be restored: 20/,
  );
  expect((await copy.get("statefulsets,secrets")).items).toHaveLength(1);

  const refusal = await set.edit({ restoreFrom: { storage: bucket.storage("other") } }).fail("preview");
  expect(refusal).toContain("is deployed, and a restore never overwrites data");
  set.edit({ restoreFrom: undefined });
});

test("restoreFrom makes a set of another name with exactly those writes, goes on after a kill, and never restores again", async () => {
  const untouched = () =>
    bucket
      .files(PREFIX)
      .filter((file) => !file.includes("/slices/"))
      .map((file) => [file, statSync(file).mtimeMs]);
  const before = untouched();
  const stack = copy.edit({
    restoreFrom: { storage: backup.storage, replicaSetName: "Shop.RS", time: isoSecond(second) },
  });
  await stack.killUpdateAt(/restore of copy-0: downloading/);
  expect(stack.transcript).toContain(`1. start copy-1`);
  expect(stack.transcript).toContain(`2. restore every write before ${isoSecond(second)} from s3://`);
  expect(stack.transcript).toMatch(new RegExp(`restores Shop.RS from .* with every write before ${isoSecond(second)}`));
  expect(await copy.kubectl("get", "secrets", "-o", "name")).not.toContain("user-app");
  await expect(copy.command(0, { ping: 1 })).rejects.toThrow("mongod is not listening");
  const { restoreFrom } = copy.spec;
  expect(await copy.edit({ restoreFrom: undefined }).fail("preview")).toContain(
    "a restore into this set has not finished",
  );

  expect(await copy.edit({ restoreFrom }).up()).toMatch(/continuing the restore.*the restore is whole/s);
  expect(await idsIn(copy, "writes")).toEqual(wanted);
  await copy.healthy();
  const hashes = await Promise.all(copy.ordinals.map((ordinal) => copy.command(ordinal, { dbHash: 1 }, "shop")));
  expect(hashes[1].collections).toEqual(hashes[0].collections);
  expect(readdirSync(copy.directory(1)).filter((name) => name.startsWith(".restor"))).toEqual([]);
  expect((await copy.onPrimary({ usersInfo: { forAllDBs: true } })).users).toMatchObject([{ user: "app" }]);
  expect(await appCommand(await copy.uri(), { count: "orders" })).toMatchObject({ n: 300 });
  expect((await podNames(copy)).filter((name) => name.includes("restore"))).toEqual([]);
  expect(untouched()).toEqual(before);
});

test("a second set cannot write under the prefix, and a changed restoreFrom restores nothing", async () => {
  await copy.storeOrders(1);
  const before = bucket.files(PREFIX).filter((file) => /\/(owner|backups)\//.test(file));
  const output = await copy.edit({ backup, restoreFrom: { storage: bucket.storage("other") } }).failToUpdate();
  expect(output).toContain("it holds the backups of another set");
  expect(output).toContain("nothing is restored");
  expect(await copy.countOrders()).toBe(301);
  expect((await copy.get("deployments,cronjobs")).items).toEqual([]);
  expect(bucket.files(PREFIX).filter((file) => /\/(owner|backups)\//.test(file))).toEqual(before);
});

longTest("a drill fails on a slice that is cut short", async () => {
  const [file] = bucket.files(`${PREFIX}/replset/slices`);
  const contents = readFileSync(file);
  onTestFinished(() => bucket.overwrite(file, contents));
  await bucket.overwrite(file, contents.subarray(0, 10));
  const { code, text } = await replsetOf(set, "backup", "drill");
  expect([code, text]).toEqual([2, expect.stringMatching(/FAILED.*damage: the slice .* is damaged/)]);
});

test("the CronJob takes a backup and applies keepDays, and keeps the backup that the slices need", async () => {
  const now = await replsetOf(set, "backup", "now");
  expect(now.text).toMatch(/\[#{20}\] 100% done Backup \S+ is done/);
  const listed = (await replsetOf(set, "backup", "list", "--json")).json.backups.map(({ name }) => name);
  await set.edit({ backup: { ...backup, keepDays: 1 / 86_400 } }).up();
  await awaitSlice(set);

  await set.kubectl("create", "job", "scheduled", "--from=cronjob/mongo-backup");
  await eventually(async () => expect((await set.get("job", "scheduled")).status.succeeded).toBe(1), 120);
  const { backups, gaps } = (await replsetOf(set, "backup", "list", "--json")).json;
  expect(backups.map(({ name, status }) => [listed.indexOf(name), status])).toEqual([
    [1, "done"],
    [-1, "done"],
  ]);
  expect(gaps).toEqual([]);
});

test("the risk of a change that cannot be taken back says how old the newest backup is", async () => {
  const upgrade = { version: "8.3.7" };
  expect(await set.edit(upgrade).preview()).toMatch(
    /risk: an upgrade from MongoDB 8.0 to 8.3 .*; the newest backup is \d+ \w+ old/,
  );
  expect(await copy.edit({ ...upgrade, backup: undefined }).preview()).toMatch(
    /risk: an upgrade .*; the set has no backup/,
  );
  set.edit({ version: labSpec().version });
});

test("turning backups off restarts no member and deletes no backup", async () => {
  const before = bucket.files(PREFIX);
  expect(await set.edit({ backup: undefined }).up()).toContain("the slices reach");
  expect(await set.podUids()).toEqual(members);
  expect((await set.get("deployments,cronjobs")).items).toEqual([]);
  expect(bucket.files(PREFIX)).toEqual(expect.arrayContaining(before));
});
