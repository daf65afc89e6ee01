// Restores to a time at which an index build was under way, and across an upgrade.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ObjectId } from "mongodb";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { MemberPool } from "../../components/clients/mongo/memberPool";
import { resolveMembership } from "../../components/schema/membership";
import { compareWithSource } from "../../components/tools/backup/compare";
import { BackedUpSet } from "../support/agent";
import { eventually } from "../support/lab";
import { Mongod, freePort } from "../support/mongod";
import { fingerprint } from "../support/workload";

let source;
const orders = async () => (await source.live.primaryClient()).db("shop").collection("orders");
beforeAll(async () => {
  source = await BackedUpSet.start({ version: "7.0.34", args: ["--setParameter", "enableTestCommands=1"] });
  await source.follow();
  await (await orders()).insertMany(Array.from({ length: 1000 }, (_, n) => ({ n })));
});
afterAll(() => source.remove());

test("an index build that is under way is no damage, and finishes in a set with fewer members", async () => {
  const hang = (mode) =>
    Promise.all(
      source.set.hosts.map((host) =>
        source.set.pool.command(host, { configureFailPoint: "hangAfterStartingIndexBuildUnlocked", mode }),
      ),
    );
  await hang("alwaysOn");
  const building = (await orders()).createIndex({ n: 1 }, { commitQuorum: 1 });
  await eventually(async () => expect(await (await orders()).indexes()).toHaveLength(2));
  await source.backUp();
  await (await orders()).insertOne({ n: -1 });
  const point = await source.pointAt(await source.now());
  const scratch = await source.restore({ point });
  expect((await compareWithSource(source.client, scratch.client, point).finally(scratch.close)).damage).toEqual([]);
  await hang("off");
  await building;

  const member = new Mongod(await freePort(), { version: source.version });
  const [pool, replicaSetId] = [MemberPool.for(), new ObjectId().toHexString()];
  onTestFinished(() => member.remove().then(() => pool.close()));
  const seed = {
    ...resolveMembership([{ host: member.host }], {}),
    folder: ".restored",
    replicaSetName: "rs0",
    replicaSetId,
  };
  const { data, close } = await source.restore({ point, seed });
  cpSync(join(data, ".restored"), join(member.directory, "data"), { recursive: true });
  await close();
  await member.start();
  const count = { count: "orders", query: { n: { $gte: -1 } }, hint: "n_1" };
  await eventually(async () =>
    expect(await pool.command(member.host, count, { db: "shop" })).toMatchObject({ n: 1001 }),
  );
});

test("on 5.0 a backup waits for an index build, so that a later drop of its collection restores", async () => {
  const old = await BackedUpSet.start({ version: "5.0.3", args: ["--setParameter", "enableTestCommands=1"] });
  onTestFinished(() => old.remove());
  const configureFailPoint = "hangAfterStartingIndexBuildUnlocked";
  const hang = (mode) => old.set.pool.command(old.set.hosts[0], { configureFailPoint, mode });
  const moving = old.client.db("shop").collection("moving");
  await Promise.all([old.follow(), moving.insertOne({}), hang("alwaysOn")]);
  const building = moving.createIndex({ n: 1 });
  await eventually(async () => expect(await moving.indexes()).toHaveLength(2));
  const backup = await old.start(old.backUpOrder());
  await sleep(6000);
  expect(backup.events.map(({ progress }) => progress?.stage)).toEqual([`waiting for ${old.member}`]);
  await hang("off").then(() => building);
  await backup.ended;
  await moving.drop();
  const { client, close } = await old.restore({ point: await old.pointAt(await old.now()) });
  expect(await fingerprint(client).finally(close)).toEqual(await fingerprint(old.client));
});

test("slices across an upgrade restore with the newer version, and the older one is refused", async () => {
  await source.backUp();
  for (const mongod of source.set.mongods) {
    await mongod.stop("SIGTERM");
    mongod.options = { ...mongod.options, version: "8.0.23" };
    await mongod.start();
  }
  await source.live.admin((admin) => admin.command({ setFeatureCompatibilityVersion: "8.0", confirm: true }));
  await (await orders()).insertOne({ n: -2 });
  const point = await source.pointAt(await source.now());

  await expect(source.restore({ point })).rejects.toThrow(
    /changed to MongoDB 8.0 during these slices.*choose a time up to/,
  );
  const { client, close } = await source.restore({ point, version: "8.0.23" });
  expect(await fingerprint(client).finally(close)).toEqual(await fingerprint(await source.live.primaryClient()));
});
