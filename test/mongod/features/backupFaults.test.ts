// The backup member's lock and the slices, through kills, restarts, elections and a force.
import { chmodSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { hasCommitted } from "../../../components/features/backup/agent/oplog";
import { choosePoint, gapsOf, goodBackups, rangesOf } from "../../../components/features/backup/catalog";
import { describeNewestBackup } from "../../../components/features/backup/findings";
import { saveSlice } from "../../../components/features/backup/lastSlice";
import { STALE_SECONDS, recordsIn } from "../../../components/features/backup/records";
import { BackedUpSet, writeFiles } from "../../support/agent";
import { eventually, labEnv } from "../../support/lab";
import { longTest } from "../../support/long";

let source, agent;
const store = (_id, text = "") =>
  source.live.admin(({ client }) =>
    client.db("shop").collection("orders").replaceOne({ _id }, { text }, { upsert: true }),
  );
const backupNames = async () => goodBackups(await source.catalog()).map(({ name }) => name);

beforeAll(async () => {
  source = await BackedUpSet.start({
    version: "6.0.16",
    members: [{}, {}, {}],
    oplogMB: 40,
    settings: { electionTimeoutMillis: 3000 },
  });
  agent = await source.follow({ sliceSeconds: 3600 });
  await source.backUp();
  writeFileSync(source.path("slow"), `#!/bin/sh\nRCLONE_BWLIMIT=2k exec ${labEnv.LAB_CACHE}/bin/rclone "$@"`);
  chmodSync(source.path("slow"), 0o755);
});
afterAll(() => source.remove());

/** Resolves when the member is locked. The copy takes minutes. */
async function slowBackup() {
  const run = await source.start(source.backUpOrder({ places: { rclone: source.path("slow") } }));
  onTestFinished(run.kill);
  await eventually(() => expect(run.events.at(-1).progress.stage).toBe("copying the files"));
  expect(await source.isLocked()).toBe(true);
  return run;
}

test("slices go on during a backup, and after its kill the member is unlocked and the next backup runs", async () => {
  const run = await slowBackup();
  await store("while locked");
  await saveSlice(source.live);
  run.kill();
  // In place of the wait, which the long run does take.
  const heartbeat = new Date(Date.now() - 1000 * STALE_SECONDS);
  await source.live.admin((admin) => recordsIn(admin).updateOne({ _id: "run" }, { $set: { heartbeat } }));
  await eventually(async () => expect(await source.isLocked()).toBe(false));
  await eventually(async () => expect((await source.catalog()).backups.at(-1).error).toBe("it was killed"));

  const before = await backupNames();
  const { name } = await source.backUp({ keepSeconds: 3600 });
  expect(await backupNames()).toEqual([...before, name]);
  expect(new Set(source.files("replset/files").map((file) => /files\/([^/]+)/.exec(file)[1]))).toEqual(
    new Set([...before, name]),
  );
});

longTest("a backup that hangs is given up within two minutes, and saves nothing when it wakes", async () => {
  const [before, run] = [await backupNames(), await slowBackup()];
  run.child.kill("SIGSTOP");
  await eventually(async () => expect(await source.isLocked()).toBe(false), 120);
  run.child.kill("SIGCONT");
  expect((await run.ended).failure).toMatch(/was given up|is discarded/);
  expect(await backupNames()).toEqual(before);
});

longTest("an election late in a long backup does not unlock the member", async () => {
  const run = await slowBackup();
  await sleep(1000 * STALE_SECONDS);
  const primary = await source.set.pool.primary(source.set.hosts);
  const mongod = source.set.mongods.find(({ host }) => host === primary);
  await mongod.stop();
  await store("after the election");
  await mongod.start();
  await saveSlice(source.live);
  expect([await source.isLocked(), run.child.exitCode]).toEqual([true, null]);
  run.child.kill("SIGTERM");
  await run.ended;
});

test("a copy is discarded if somebody unlocks the member", async () => {
  const run = await slowBackup();
  await source.set.pool.command(source.member, { fsyncUnlock: 1 });
  expect((await run.ended).failure).toContain("the copy is discarded");
});

test("a volume that is not the member's, or lacks a table, gives no backup", async () => {
  const places = { data: source.path("other") };
  writeFiles(places.data, {});
  await expect(source.backUp({ places })).rejects.toThrow("does not hold the files of the locked member");
  writeFiles(places.data, { "WiredTiger.backup": "file:collection-1.wt\n" });
  await expect(source.backUp({ places })).rejects.toThrow("table collection-1.wt is not among the files");
  expect(await source.isLocked()).toBe(false);
});

test("a backup whose pod is stopped unlocks the member itself", async () => {
  const run = await slowBackup();
  run.child.kill("SIGTERM");
  expect([(await run.ended).failure, await source.isLocked()]).toEqual(["its pod was stopped", false]);
});

test("a copy is abandoned before the member goes stale", async () => {
  const run = await slowBackup();
  for (let i = 0; i < 22; i++) await store("large", String(i % 10).repeat(1024 ** 2));
  expect((await run.ended).failure).toContain("abandoned before the backup member went stale");
  expect(await source.isLocked()).toBe(false);
  await saveSlice(source.live);
});

test("a copy is discarded if the member restarts, and slices go on while it is down", async () => {
  const [before, run, member] = [await backupNames(), await slowBackup(), source.set.mongods.at(-1)];
  await member.stop("SIGTERM");
  await saveSlice(source.live);
  await member.start();
  expect((await run.ended).failure).toContain("the copy is discarded");
  expect(await backupNames()).toEqual(before);
});

test("a failover, an outage of the storage and a new agent leave no gap", async () => {
  const primary = source.set.mongods[source.set.hosts.indexOf(await source.set.pool.primary(source.set.hosts))];
  renameSync(source.volume, `${source.volume}-away`);
  writeFileSync(source.volume, "");
  await primary.stop();
  await store("after the failover");
  await source.live.write("request", { id: "during the outage" });
  await eventually(async () => expect((await source.live.records()).slices.error).toContain("rclone says"));
  agent.kill();
  await primary.start();
  rmSync(source.volume);
  renameSync(`${source.volume}-away`, source.volume);
  agent = await source.follow({ sliceSeconds: 3600 });
  await saveSlice(source.live);
  const catalog = await source.catalog();
  expect([rangesOf(catalog).length, gapsOf(catalog)]).toEqual([1, []]);
});

test("after a force, a restore has the lost writes or the new ones, and never both", async () => {
  const { mongods, hosts, pool } = source.set;
  const primary = await pool.primary(hosts);
  const survivor = mongods.find(({ host }) => host !== primary);
  await survivor.stop("SIGTERM");
  await store("lost");
  const lost = await source.pointAt(await source.now());
  const lostEntry = (await source.catalog()).slices.at(-1).end;
  await Promise.all(mongods.filter((mongod) => mongod !== survivor).map((mongod) => mongod.stop()));
  await survivor.start();
  expect(await eventually(() => describeNewestBackup(pool, [survivor.host]))).toContain(
    "the storage may hold later writes",
  );

  await mongods.at(-1).restartEmpty();
  const { config } = await eventually(() => pool.command(survivor.host, { replSetGetConfig: 1 }));
  const members = config.members.filter(({ host }) => host === survivor.host || host === source.member);
  await pool.command(survivor.host, { replSetReconfig: { ...config, members }, force: true });
  await store("new");
  await eventually(async () => expect((await source.live.records()).slices.isStranded).toBe(true));
  expect(await hasCommitted(await source.live.primaryClient(), lostEntry)).toBe(false);
  await source.backUp();
  await sleep(1000);
  await source.pointAt(await source.now());

  const catalog = await source.catalog();
  expect(gapsOf(catalog)).toHaveLength(1);
  for (const [wanted, id] of [
    [lost, "lost"],
    [{}, "new"],
  ]) {
    const { client, close } = await source.restore({
      point: choosePoint(catalog, { ...wanted, backup: undefined }, ""),
    });
    const ids = await client.db("shop").collection("orders").distinct("_id").finally(close);
    expect(ids.filter((each) => ["lost", "new"].includes(each))).toEqual([id]);
  }
});
