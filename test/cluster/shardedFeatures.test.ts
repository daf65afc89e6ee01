// What a set has, on a cluster of two shards: outside access, metrics, backups and both kinds of restore.
import { writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { APP_CLIENT, appCommand } from "../support/app";
import { isoSecond, replsetOf } from "../support/backups";
import { BANK, declareCopy, expectBankAt, openBank, startTransfers, transferWhileChunksMove } from "../support/bank";
import { forbidUpdates } from "../support/cluster";
import { confirmed, restoringTo, undoTimeIn } from "../support/inPlace";
import { eventually } from "../support/lab";
import { routedIn } from "../support/labCluster";
import { LabSet } from "../support/labSet";
import { longTest } from "../support/long";
import { refusalsIn } from "../support/mongod";
import { Prometheus } from "../support/prometheus";

let set, bucket, seconds, transfers;
beforeAll(async () => {
  const expose = { type: "NodePort", domain: "db.example.test", routerPorts: [31_150], sourceRanges: ["0.0.0.0/0"] };
  set = await LabSet.declare({ ...BANK, tls: true, metrics: true, networkPolicy: { clients: [APP_CLIENT] }, expose });
  bucket = await openBank(set);
  ({ seconds, transfers } = await transferWhileChunksMove(set, 4));
});
afterAll(async () => {
  await set?.remove();
  bucket?.remove();
});

test("an app outside reaches the routers", async () => {
  const { externalAddresses, userExternalConnectionStrings } = await set.stack.outputs();
  const [[name, address]] = Object.entries(externalAddresses);
  expect(name).toBe("mongo-router-0.db.example.test");
  writeFileSync(set.stack.path("hosts"), `${address} ${name}\n`);
  const from = { where: ["test/lab/cluster.sh", "outside", set.stack.path("hosts")], options: set.appOptions };
  expect(await appCommand(userExternalConnectionStrings.app, { count: "accounts" }, from)).toMatchObject({ n: 20 });
});

test("Prometheus sees every member, the router and the balancer", async () => {
  // A shard logs that it has refused a direct connection only if that was slow.
  const shard = `mongo-two-0.mongo-two.${set.spec.namespace}.svc.cluster.local:27017`;
  await set.pool.command(shard, { profile: -1, slowms: -1 });
  const prometheus = await Prometheus.start(set);
  onTestFinished(() => prometheus.stop());
  await eventually(async () => {
    const up = await prometheus.query("mongodb_up == 1");
    const sets = ["mongo", "mongo-config", "mongo-two"].flatMap((name) => [`${name}-0`, `${name}-backup-0`]);
    expect(up.map(({ metric }) => metric.member).sort()).toEqual([...sets, "mongo-router-0"].sort());
    expect(await prometheus.query("count(mongodb_dbstats_fsUsedSize) by (member)")).toHaveLength(6);
  });
  await routedIn(set, { balancerStop: 1 });
  await eventually(async () => expect(await prometheus.alerts("pending")).toEqual(["BalancerOff"]));
  await routedIn(set, { balancerStart: 1 });
  await set.pool.command(shard, { profile: -1, slowms: 100 });
  const log = await set.kubectl("logs", "mongo-two-0", "--container=mongod");
  expect(log).toContain('"appName":"mongodb_exporter","command":{"listCollections"');
  expect(refusalsIn(log)).toEqual([]);
});

test("replset answers for every set, and lists the times that all of them can restore", async () => {
  const [status, explained, listed, restore] = await Promise.all([
    replsetOf(set, "status", "--json"),
    replsetOf(set, "explain", "shop", "db.accounts.find({})", "--json"),
    replsetOf(set, "backup", "list", "--json"),
    replsetOf(set, "restore", "shop.accounts", "--time", isoSecond(seconds[0]), "--as", "shop.old"),
  ]);
  expect(Object.keys(status.json.sets), status.text).toEqual(["mongo", "mongo-config", "mongo-two"]);
  expect(Object.keys(explained.json.sets), explained.text).toEqual(["mongo", "mongo-two"]);
  expect(listed.json.backups.map((backup) => backup.set)).toEqual(["mongo", "mongo-config", "mongo-two"]);
  expect(listed.json.ranges).toHaveLength(1);
  expect(restore.text).toContain("restore does not work with sharding");
});

test("a new cluster gets every set at one time, in the middle of transactions and of a chunk's move", async () => {
  const restoreFrom = { storage: bucket.storage("prod"), time: isoSecond(seconds[2]) };
  const copy = await declareCopy(bucket, { restoreFrom });
  await copy.stack.up();
  await expectBankAt(copy, seconds[2], transfers);
  await routedIn(copy, { moveChunk: "shop.accounts", find: { _id: 0 }, to: "two" });
  const { shards } = await routedIn(copy, { listShards: 1 });
  expect(shards.map(({ host }) => host.includes(copy.spec.namespace))).toEqual([true, true]);
});

let undoTime, later;
test("the cluster goes back in place, and a running app carries on", async () => {
  const stack = await confirmed(set, { time: isoSecond(seconds[1]) });
  const app = await startTransfers(set);
  onTestFinished(app.kill);
  const output = await stack.up();
  later = await app.stop();
  expect(output).toMatch(/mongo restore: 4 steps[^]*risk: every write from \S+ on leaves the live set/);
  undoTime = undoTimeIn(output);
  const switched = Date.parse(undoTime) / 1000;
  const [gone, kept] = [later.filter(({ by }) => by < switched), later.filter(({ after }) => after > switched)];
  expect([gone.length > 0, kept.length > 0]).toEqual([true, true]);
  await expectBankAt(set, seconds[1], [...transfers, ...gone, ...kept.map(({ _id }) => ({ _id, by: 0, after: 0 }))]);
});

longTest("afterwards an update has nothing to do, the doctor finds nothing, and a drill passes", async () => {
  await set.stack.preview("--expect-no-changes");
  const doctor = await replsetOf(set, "doctor", "--skip", "placement,disk,outside-name");
  expect.soft(doctor.code, doctor.text).toBe(0);
  const app = await startTransfers(set);
  onTestFinished(app.kill);
  const drill = await replsetOf(set, "backup", "drill", "--json");
  const drills = Object.values(drill.json.sets);
  expect(drills, drill.text).toEqual(Array(3).fill(expect.objectContaining({ passed: true, time: drills[0].time })));
});

longTest("a shard that has no user but the exporter's takes a new member", async () => {
  const withMembers = (members) => set.edit({ sharding: { ...BANK.sharding, shards: { two: { members } } } });
  expect(await withMembers(2).up()).toContain("give mongo-two-1 its vote");
  await withMembers(1).up();
});

/** The API refuses this set's switch, which is a write to its runtime Secret. Gives what allows it again. */
function refuseSwitchOf(name) {
  const rule = { apiGroups: [""], resources: ["secrets"], resourceNames: [`${name}-runtime`] };
  return forbidUpdates(set.spec.namespace, rule, "not now", "object.data['set-aside'] == oldObject.data['set-aside']");
}

longTest(
  "an undo that is killed before its switch changes nothing, and one that is killed in it is finished",
  async () => {
    const count = async () => (await routedIn(set, { count: "ledger" }, "shop")).n;
    const before = await count();
    const { restoreInPlace } = set.spec;
    await restoringTo(set, undoTime).killUpdateAt(/restore: \d+\. stop every member[^]*/);
    await set.edit({ restoreInPlace }).up();
    expect(await eventually(count)).toBe(before);

    await restoringTo(set, undoTime).killUpdateAt(/mongo: switched/);
    await set.stack.up();
    await expectBankAt(set, Date.parse(undoTime) / 1000, [...transfers, ...later]);
  },
);

longTest(
  "a shard that has missed the switch follows it in the next update, and every set is backed up anew",
  async () => {
    const allow = await refuseSwitchOf("mongo-two");
    expect(await restoringTo(set, isoSecond(seconds[3])).failToUpdate().finally(allow)).toContain("not now");
    const failedAt = isoSecond(Math.floor(Date.now() / 1000));
    await set.stack.up();
    await expectBankAt(set, seconds[3], transfers);
    const { backups } = (await replsetOf(set, "backup", "list", "--json")).json;
    expect(backups.filter(({ asOf }) => asOf > failedAt)).toHaveLength(3);
  },
);

longTest("a restore that would hold only a part of the data is refused", async () => {
  const restoreFrom = { storage: bucket.storage("prod"), time: isoSecond(seconds[3]) };
  const copy = await declareCopy(bucket, { restoreFrom, sharding: undefined, collections: undefined });
  expect(await copy.stack.fail("preview")).toContain("the source was one shard of a cluster");
  const withShards = (shards) => copy.edit({ sharding: { ...BANK.sharding, shards } });
  expect(await withShards({ two: {}, three: {} }).fail("preview")).toContain("parts/three");
  withShards({});
  expect(await copy.edit({ name: "other" }).fail("preview")).toContain("the source's name is mongo");
  expect(await copy.edit({ name: "mongo" }).failToUpdate()).toContain("at that time the cluster had the shard two");
  await withShards({ two: {} }).up();
  await expectBankAt(copy, seconds[3], transfers);
  expect(await withShards({ two: {}, three: {} }).fail("preview")).toContain(
    "it would fill the new shard with old data",
  );
});

longTest("with no time, a destroyed cluster comes back with its last transfer", async () => {
  const last = (await transferWhileChunksMove(set, 1)).transfers;
  await set.stack.destroy();
  const copy = await declareCopy(bucket);
  await copy.stack.up();
  await expectBankAt(copy, Infinity, last);
});
