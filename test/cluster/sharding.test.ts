import { existsSync } from "node:fs";
import { afterAll, describe, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { labEnv } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { clusterSteps, failingNoWrite, losingNoWrite, routedIn, routerOf } from "../support/labCluster";
import { QUICK_MOVES, QUICK_RETURNS } from "../support/shardedCluster";

let set;
afterAll(() => set?.remove());

const sharding = (shards = {}) => ({ routers: 2, configServers: { mongod: { setParameter: QUICK_MOVES } }, shards });
const users = {
  app: { db: "shop", roles: ["readWrite"] },
  logger: { db: "logs", roles: ["readWrite"] },
};
const routed = (command, db = "admin") => routedIn(set, command, db);

describe("from a set to two shards and back to one", () => {
  let oldUri;

  test("a running set becomes the first shard, with its users and its default write concern", async () => {
    set = await LabSet.deploy({
      members: onNodes(1),
      users,
      mongod: { setParameter: QUICK_RETURNS },
      defaultWriteConcern: { wtimeout: 60_000 },
    });
    oldUri = await set.uri();
    await set.onPrimary({ createUser: "byHand", pwd: "kept", roles: ["read"] }, "shop");
    expect(await set.edit({ sharding: sharding() }).preview()).toMatch(
      /mongo cluster: 3 steps[^]*risk: sharding cannot be taken out again/,
    );
    // The only member restarts, which the plan names as a risk. test/long converts a set of three.
    await losingNoWrite(set, ["app"], async () => {
      const output = await set.stack.up();
      expect(clusterSteps(output), output).toEqual([
        "make the user replset-operator",
        "copy the users and roles of mongo to the config servers",
        "add the shard mongo",
      ]);
    });
    const hosts = [0, 1].map((ordinal) => routerOf(set, ordinal));
    expect(await set.uri()).toBe(oldUri.replace(/@.*/, `@${hosts}/shop?authSource=shop`));
    expect(await appCommand(`mongodb://byHand:kept@${hosts}/shop`, { count: "writes" })).toMatchObject({ ok: 1 });
    expect((await routed({ getDefaultRWConcern: 1 })).defaultWriteConcern).toEqual({ w: "majority", wtimeout: 60_000 });
  });

  test("a second shard joins once no app can write past the routers, and takes a part of a collection", async () => {
    await set.onPrimary({ insert: "late", documents: [{}] }, "direct");
    await failingNoWrite(set, ["app"], async () => {
      const collections = { "shop.writes": { shardKey: '{ _id: "hashed" }' } };
      const output = await set.edit({ sharding: sharding({ two: {} }), collections }).up();
      expect(clusterSteps(output), output).toEqual([
        'register the database "direct" on mongo',
        "remove the shard mongo's own users",
        "add the shard two",
      ]);
      expect(output).toMatch(/risk: "logs.logger", "shop.app", "shop.byHand" can no longer log in on mongo directly/);
      await routed({ moveChunk: "shop.writes", find: { _id: "any" }, to: "two" });
    });
    expect((await appCommand(oldUri, { count: "writes" })).error).toMatch(/Authentication failed/);
    expect((await routed({ count: "late" }, "direct")).n).toBe(1);
  });

  test("a drain moves chunks, collections and databases, and the shard's disk stays when it is taken out", async () => {
    await routed({ enableSharding: "logs", primaryShard: "two" });
    await failingNoWrite(set, ["app", "logger"], async () => {
      const output = await set.edit({ sharding: sharding({ two: { drain: true } }) }).up();
      expect(clusterSteps(output), output).toEqual([
        "drain the shard two",
        'move the collection "logs.writes" to mongo',
        'move the database "logs" to mongo',
        "remove the shard two",
      ]);
      await set.edit({ sharding: sharding() }).up();
    });
    expect((await routed({ listShards: 1 })).shards.map(({ _id }) => _id)).toEqual(["mongo"]);
    expect((await set.get("statefulsets")).items.map(({ metadata }) => metadata.name)).not.toContain("mongo-two");
    expect(existsSync(`${labEnv.LAB_STATE}/node-1/disks/${set.spec.namespace}/mongo-two-0/WiredTiger`)).toBe(true);
  });
});
