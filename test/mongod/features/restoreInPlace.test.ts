// The agent's part of a restore in place, on each series.
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { MongoClient } from "mongodb";
import { expect, onTestFinished, test } from "vitest";
import { resolveMembership } from "../../../components/schema/membership";
import { layoutOf } from "../../../components/schema/mongod/dataOptions";
import { BACKUP_MEMBER, BackedUpSet } from "../../support/agent";
import { eventually } from "../../support/lab";
import { longRows } from "../../support/long";

const TERM = 31_000_000;

test.each(["4.4.2", ...longRows("5.0.3", "6.0.16", "7.0.34", "8.0.23", "8.3.7")])(
  "on %s the members agree on the restored data and today's users, a running app goes on, and the last slice is whole",
  async (version) => {
    const source = await BackedUpSet.start({ version });
    onTestFinished(() => source.remove());
    const { hosts, mongods, pool } = source.set;
    const shop = source.client.db("shop");
    const agent = await source.follow({ sliceSeconds: 3600 });
    await shop.collection("orders").insertOne({ _id: "before" });
    await source.backUp();
    const point = await source.pointAt(await source.now());
    await shop.command({ createRole: "clerk", privileges: [], roles: ["readWrite"] });
    await shop.command({ createUser: "app", pwd: "today", roles: ["clerk"] });
    const app = new MongoClient(`mongodb://app:today@${hosts[0]}/shop?replicaSet=rs0&heartbeatFrequencyMS=500`);
    onTestFinished(() => app.close());
    const orders = app.db().collection("orders");
    await orders.insertOne({ _id: "after" });

    const { settings } = (await pool.command(hosts[0], { replSetGetConfig: 1 })).config;
    const seed = {
      ...resolveMembership([{ host: hosts[0] }, { host: hosts[1], ...BACKUP_MEMBER }], {}),
      ...{ folder: ".restored-a", replicaSetName: "rs0", replicaSetId: String(settings.replicaSetId) },
      ...{ term: TERM, record: [{ key: "k", term: TERM }] },
    };
    const restored = await Promise.all(mongods.map(() => source.restore({ point, seed, hosts })));
    onTestFinished(() => Promise.all(restored.map(({ close }) => close())));
    expect(restored[1].checksum).toBe(restored[0].checksum);

    await orders.insertOne({ _id: "last" }, { writeConcern: { w: 1 } });
    const { second } = await source.run({ kind: "endTimeline", hosts });
    expect((await pool.hello(hosts[0])).ismaster).toBe(false);
    agent.kill();
    await Promise.all(mongods.map((mongod) => mongod.stop()));
    for (const [i, { directory }] of mongods.entries()) {
      rmSync(join(directory, "data"), { recursive: true });
      cpSync(join(restored[i].data, seed.folder), join(directory, "data"), { recursive: true });
    }
    await Promise.all(mongods.map((mongod) => mongod.start()));
    await eventually(() => pool.primary(hosts));

    await orders.insertOne({ _id: "next" }, { writeConcern: { w: 2 } });
    expect(await orders.distinct("_id")).toEqual(["before", "next"]);
    expect(Number((await pool.command(hosts[0], { replSetGetStatus: 1 })).term)).toBeGreaterThan(TERM);
    const [primary, secondary] = await Promise.all(hosts.map((host) => pool.command(host, { dbHash: 1 })));
    expect([secondary.md5, secondary.uuids]).toEqual([primary.md5, primary.uuids]);

    const undo = await source.run({
      kind: "choose",
      source: { storage: source.storage, moment: { second } },
      version,
      layout: layoutOf({}),
    });
    const undone = await source.restore({ point: undo.point });
    onTestFinished(undone.close);
    expect(await undone.client.db("shop").collection("orders").distinct("_id")).toEqual(["after", "before", "last"]);
  },
);
