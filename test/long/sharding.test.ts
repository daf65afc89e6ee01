// What test/cluster/sharding.test.ts leaves out: a new cluster, TLS, a provisioner, restarts, losses, and larger sets.
import { afterAll, describe, expect, test } from "vitest";
import { APP_CLIENT, appCommand } from "../support/app";
import { eventually } from "../support/lab";
import { clusterSteps, connectedTo, failingNoWrite, replsetFor, routedIn } from "../support/labCluster";
import { LabSet } from "../support/labSet";
import { QUICK_MOVES } from "../support/shardedCluster";

const configServers = { members: 1, mongod: { setParameter: QUICK_MOVES } };
const collections = { "shop.writes": { shardKey: '{ _id: "hashed" }' } };

describe("a new cluster with TLS", () => {
  let set;
  afterAll(() => set?.remove());
  const stored = async () => (await routedIn(set, { distinct: "writes", key: "_id" }, "shop")).values.sort();

  test("one update makes two shards, and the next has nothing to do", async () => {
    set = await LabSet.declare({
      members: 1,
      storage: { size: "1Gi" },
      tls: true,
      srv: true,
      networkPolicy: { clients: [APP_CLIENT] },
      users: { app: { db: "shop", roles: ["readWrite"] }, bi: { db: "shop", roles: ["read"], x509: true } },
      querySettings: [{ db: "shop", query: '{ find: "writes", filter: { bad: 1 } }', reject: true }],
      collections,
      sharding: { configServers, shards: { two: {} } },
    });
    expect(await set.stack.preview()).toMatch(/mongo cluster: 3 steps[^]*add the shard two/);
    const steps = ["make the user replset-operator", "add the shard mongo", "add the shard two"];
    expect(clusterSteps(await set.stack.up())).toEqual(steps);
    await set.stack.preview("--expect-no-changes");

    const { uri, "ca.crt": ca, "tls.pem": pem } = await set.secret("mongo-user-bi");
    set.appOptions = { ca };
    expect(await appCommand(uri, { count: "writes" }, { options: { ca, cert: pem, key: pem } })).toMatchObject({
      n: 0,
    });
    // A router reads the query settings again every 30 s.
    await eventually(async () => {
      const { error } = await connectedTo(set, { find: "writes", filter: { bad: 2 } }, "--user", "app", "--direct");
      expect(error).toMatch(/rejected/i);
    });
  });

  test("replset connects to the routers, shows the cluster beside each set, and writes nothing past the routers", async () => {
    const replset = replsetFor(set);
    const onShard = (...args) => replset.run(...args, "--set", "mongo-two");
    const [hello, status, writeCheck, renew, ofShard, ofConfig, ...others] = await Promise.all([
      connectedTo(set, { hello: 1 }, "--user", "app"),
      replset.text("status", "--set", "mongo-config"),
      replset.text("write-check", "--set", "mongo"),
      replset.text("renew", "--set", "mongo"),
      replset.findings("--set", "mongo-two"),
      replset.findings("--set", "mongo-config"),
      onShard("ops"),
      onShard("slow"),
      onShard("explain", "shop", "db.writes.find({})"),
    ]);
    expect.soft(hello).toMatchObject({ msg: "isdbgrid" });
    expect.soft(status).toMatch(/Shards mongo, two Balancer on Routers mongo-router-0 serves; mongo-router-1 serves$/);
    expect.soft(writeCheck).toContain("write-check does not work with sharding");
    expect.soft(renew).toContain("renew does not work with sharding");
    expect.soft([ofShard, ofConfig]).toEqual([{}, {}]);
    expect.soft(others).toMatchObject(others.map(() => ({ code: 0, stderr: "" })));
  });

  test("routers restart one at a time, and fail no write", async () => {
    await failingNoWrite(set, ["app"], async () => {
      const routers = { resources: { requests: { memory: "96Mi" } } };
      const output = await set.edit({ sharding: { ...set.spec.sharding, routers } }).up();
      expect(clusterSteps(output)).toEqual(["restart mongo-router-0", "restart mongo-router-1"]);
    });
  });

  test("it outlives a destroy and its namespace, and cannot come back as a plain set", async () => {
    const [before, { sharding }] = [await stored(), set.spec];
    const withoutTwo = await set.edit({ sharding: { configServers } }).fail("preview");
    expect(withoutTwo).toContain(
      "sharding.shards.two: this shard is not declared, and the cluster may still keep data",
    );
    await set.stack.destroy();
    await set.deleteNamespace();
    const alone = await set.edit({ sharding: undefined, collections: undefined }).fail("preview");
    expect(alone).toContain("mongo is the first shard of a cluster");
    const output = await set.edit({ sharding, collections }).up();
    expect(clusterSteps(output)).toEqual(["make the user replset-operator"]);
    expect(await stored()).toEqual(before);
  });
});

describe("a set of three", () => {
  let set;
  afterAll(() => set?.remove());

  test("is converted with no failed write, also by an update that is killed", async () => {
    set = await LabSet.deploy({ storage: { size: "1Gi" }, members: [{ name: "a" }, { name: "b" }, { name: "c" }] });
    await failingNoWrite(set, ["app"], async () => {
      await set.edit({ sharding: { routers: 1, configServers } }).killUpdateAt(/cluster: \d+\. add the shard mongo/);
      await set.stack.up();
      const grown = await set.edit({ sharding: { ...set.spec.sharding, shards: { two: {} } } }).fail("preview");
      expect(grown).toMatch(/still talk to mongo directly: \S+ \(user "shop.app"\)/);
    });
    expect(await set.uri()).toContain("@mongo-router-0.");
  });

  test("a shard and the config servers change their members", async () => {
    await failingNoWrite(set, ["app"], async () => {
      const sharding = { routers: 1, configServers };
      await set.edit({ sharding, members: [{ name: "a" }, { name: "b" }, { name: "d" }] }).up();
    });
    const sharding = { routers: 1, configServers: { ...configServers, members: [{ name: "new" }] } };
    expect(clusterSteps(await set.edit({ sharding }).up())).toEqual(["restart mongo-router-0"]);
    expect(await appCommand(await set.uri(), { insert: "orders", documents: [{}] })).toMatchObject({ n: 1 });
  });
});
