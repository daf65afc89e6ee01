// The ways in which a restore can go wrong with no error from mongod, and each kind of damage.
import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { Long, ObjectId, Timestamp } from "mongodb";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { MemberPool } from "../../../components/clients/mongo/memberPool";
import { layoutOf } from "../../../components/schema/mongod/dataOptions";
import { resolveMembership } from "../../../components/schema/membership";
import { BackedUpSet, VOLUME, writeFiles } from "../../support/agent";
import { DAMAGE, damage, editedBackup } from "../../support/backupFiles";
import { eventually } from "../../support/lab";
import { longRows, longTest } from "../../support/long";
import { KEY, Mongod, freePort, installedMongod } from "../../support/mongod";

let source, backup, point, slices, shop;
const numbered = (from, count) => Array.from({ length: count }, (_, i) => ({ _id: from + i }));

beforeAll(async () => {
  source = await BackedUpSet.start({ version: "7.0.34" });
  shop = source.client.db("shop");
  const agent = await source.follow({ sliceSeconds: 3600 });
  await shop.createCollection("capped", { capped: true, size: 1024 ** 2, max: 100 });
  for (const name of ["orders", "capped"]) await shop.collection(name).insertMany(numbered(0, 100));
  for (const createUser of ["app", "analyst"]) await shop.command({ createUser, pwd: "production's", roles: ["read"] });
  await source.client.db("admin").command({ setDefaultRWConcern: 1, defaultWriteConcern: { w: 2 } });
  backup = await source.backUp();
  for (const from of [100, 200, 300]) {
    for (const name of ["orders", "capped"]) await shop.collection(name).insertMany(numbered(from, 100));
    point = await source.pointAt(await source.now());
  }
  agent.kill();
  slices = source.files("replset/slices");
});
afterAll(() => source.remove());

async function restored(changes = {}) {
  const scratch = await source.restore({ point, ...changes });
  onTestFinished(scratch.close);
  return scratch;
}

test("counts are mended, and a leftover truncation point discards nothing", async () => {
  const stale = { _id: "oplogTruncateAfterPoint", oplogTruncateAfterPoint: new Timestamp(backup.lastWrite) };
  const edited = await editedBackup(source, backup, "stale", (local) =>
    local.collection("replset.oplogTruncateAfterPoint").replaceOne({}, stale, { upsert: true }),
  );
  const db = (await restored({ point: { ...point, backup: edited } })).client.db("shop");
  expect(await db.collection("orders").estimatedDocumentCount()).toBe(400);
  await db.collection("capped").insertMany(numbered(400, 50));
  expect(await db.collection("capped").countDocuments()).toBe(100);
});

test("a gap in the slices is refused, with the times that work", async () => {
  damage(slices.at(-2), "deleted");
  await expect(restored()).rejects.toThrow(/does not continue what comes before it; choose a time up to 20/);
});

longTest("so are slices that end too early", async () => {
  damage(slices.at(-1), "deleted");
  await expect(restored()).rejects.toThrow(/the slices after 20\S+ are missing; choose a time up to/);
});

/** A mongod whose config for the replay goes through this script of sed. */
function mongodEditedBy(script) {
  const mongod = `#!/bin/sh\nsed -i -f "\${0%/*}/script" mongod.json\nexec ${installedMongod(source.version).program} "$@"`;
  writeFiles(source.path("bin"), { mongod, script });
  chmodSync(source.path("bin/mongod"), 0o755);
  return source.path("bin");
}

test("entries that mongod has not applied are noticed", async () => {
  const bin = mongodEditedBy(`s/"recoverFromOplogAsStandalone.*"startupRecoveryForRestore":true/"notablescan":false/`);
  await expect(restored({ bin })).rejects.toThrow("mongod has not replayed the oplog up to");
});

longTest("a replay that stands still is ended", async () => {
  const hangs = `"enableTestCommands":true,"failpoint.pauseBatchApplicationBeforeCompletion":"{mode:'alwaysOn'}"`;
  const bin = mongodEditedBy(`s/"recoverFromOplogAsStandalone"/${hangs},&/`);
  await expect(restored({ bin, stillSeconds: 3 })).rejects.toThrow(
    /it has neither logged progress nor written data for 3 s; choose a time up to 20/,
  );
});

test("an entry at the end of the copy that no majority has committed is not applied", async () => {
  const ts = new Timestamp({ t: backup.lastWrite.t, i: backup.lastWrite.i + 1 });
  const entry = { ts, t: Long.ONE, v: 2, wall: new Date(), op: "i", ns: "shop.orders", o: { _id: "rolled back" } };
  const edited = await editedBackup(source, backup, "longer", (local) => local.collection("oplog.rs").insertOne(entry));
  await expect(restored({ point: { ...point, backup: edited } })).rejects.toThrow("do not end with the write");
});

test("a time before the copy is refused", async () => {
  const moment = { second: backup.lastWrite.t - 1 };
  const order = { kind: "choose", source: { storage: VOLUME, moment }, version: source.version, layout: layoutOf({}) };
  await expect(source.run(order)).rejects.toThrow(
    /cannot be restored from claim backups; these times can be restored: 20/,
  );
  await expect(restored({ point: { ...point, ...moment } })).rejects.toThrow("holds later writes than are wanted");
});

test.each([
  [{ version: "6.0.16" }, "holds data of MongoDB 7.0, which 6.0 cannot take"],
  [{ version: "8.3.7" }, "holds data of MongoDB 7.0, which 8.3 cannot take"],
  [{ layout: layoutOf({ storage: { directoryPerDB: true } }) }, "need mongod.storage.directoryPerDB: false"],
])("a set with %j is refused", async (changes, cause) => {
  const order = { kind: "choose", source: { storage: VOLUME }, version: source.version, layout: layoutOf({}) };
  await expect(source.run({ ...order, ...changes })).rejects.toThrow(cause);
});

test("a restore with too little room is refused before it loads anything", async () => {
  const huge = { ...point, backup: { ...backup, bytes: 2 ** 50 } };
  await expect(restored({ point: huge })).rejects.toThrow(/the restore needs 1 PiB, and the volume has .* free/);
});

test("a restore in place never fills the volume, and the refusal lists the old data that could go", async () => {
  const data = source.path("small");
  mkdirSync(data);
  execFileSync("mount", ["-t", "tmpfs", "-o", `size=${backup.bytes + 300 * 1024 ** 2}`, "tmpfs", data]);
  onTestFinished(() => execFileSync("umount", ["--lazy", data]));
  const inPlace = { seed: { folder: ".restored-a" }, hosts: [], deletesSetAside: "THE COMMAND", places: { data } };
  writeFiles(join(data, ".set-aside-1"), { "collection-1.wt": Buffer.alloc(64 * 1024 ** 2) });
  await expect(restored(inPlace)).rejects.toThrow(/needs .*\.set-aside-1 \(64 MiB\) for good: THE COMMAND/);

  // The member beside it writes meanwhile.
  rmSync(join(data, ".set-aside-1"), { recursive: true });
  const restoring = expect(restored(inPlace)).rejects.toThrow("was about to fill the volume");
  await eventually(() => expect(readdirSync(data)).toContain(".restoring"));
  execFileSync("fallocate", ["--length", "200M", join(data, "collection-2.wt")]);
  await restoring;
  expect(readdirSync(data)).toEqual(["collection-2.wt"]);
});

const KINDS = Object.keys(DAMAGE);
test.each(
  [
    ["a collection", "flipped"],
    ["a slice", "cut to its header"],
    ...longRows(
      ...["a collection", "the journal", "a slice", "the manifest"].flatMap((what) => KINDS.map((how) => [what, how])),
    ),
  ].filter(([what, how]) => what !== "the manifest" || how !== "flipped"),
)("a drill finds %s that is %s", async (what, how) => {
  const pattern = { "a collection": /collection.*\.wt$/, "the journal": /\.gz$/, "the manifest": /\.json$/ }[what];
  const ofBackup = (file) => file.includes(backup.name) && !file.includes("/slices/") && pattern.test(file);
  // A journal is mostly zeros, so a flipped bit in its gzip often unpacks to the same bytes.
  const flipUnpacked = (bytes) => gzipSync(DAMAGE.flipped(gunzipSync(bytes)));
  const change = what === "the journal" && how === "flipped" ? flipUnpacked : how;
  damage(pattern ? source.files("replset").findLast(ofBackup) : slices.at(-2), change);
  const { drill } = await restored({ isDrill: true });
  expect(drill).toMatchObject({
    isRestored: false,
    damage: expect.arrayContaining([expect.stringContaining(backup.name)]),
  });
});

longTest("a slice that has lost an entry, and still has a right checksum, is damage", async () => {
  damage(slices.at(-1), (bytes) => gzipSync(gunzipSync(bytes).subarray(gunzipSync(bytes).readInt32LE(0))));
  await expect(restored()).rejects.toThrow("does not hold the entries that its name says");
});

test.each([
  ["only declared users", undefined, []],
  ...longRows(["with keepUsers, the users that are not declared", ["shop.app"], ["analyst"]]),
])("a member starts with the declared concerns, and %s", async (_, declaredUsers, users) => {
  const member = new Mongod(await freePort(), { version: source.version, name: "copy", keyfile: `${KEY}2` });
  onTestFinished(() => member.remove());
  const seed = {
    ...resolveMembership([{ host: member.host }], {}),
    ...{ folder: ".restored-a", replicaSetName: "copy", replicaSetId: new ObjectId().toHexString(), declaredUsers },
  };
  const { data, events } = await restored({ seed });
  expect(readdirSync(data)).toEqual([".restored-a"]);
  expect(events.map(({ progress }) => progress)).toContainEqual({
    stage: "downloading",
    bytes: backup.bytes,
    totalBytes: backup.bytes,
  });
  cpSync(join(data, ".restored-a"), join(member.directory, "data"), { recursive: true });
  await member.start();

  const pool = MemberPool.for({ keyfile: `${KEY}2` });
  onTestFinished(() => pool.close());
  await eventually(() => pool.primary([member.host]));
  const ask = (command, db) => pool.command(member.host, command, { db });
  expect((await ask({ getDefaultRWConcern: 1 })).defaultWriteConcern).toMatchObject({ w: "majority" });
  expect((await ask({ usersInfo: 1 }, "shop")).users.map(({ user }) => user)).toEqual(users);
  expect(await ask({ insert: "orders", documents: [{}] }, "shop")).toMatchObject({ n: 1 });
  expect(await ask({ count: "orders" }, "shop")).toMatchObject({ n: 401 });
});

longTest("a manifest of a later release is not taken for damage", async () => {
  const [file] = source.files("replset/backups");
  const text = readFileSync(file, "utf8");
  onTestFinished(() => writeFileSync(file, text));
  writeFileSync(file, text.replace('"format": 1', '"format": 2'));
  await expect(restored({ isDrill: true })).rejects.toThrow("saved by a later release");
});
