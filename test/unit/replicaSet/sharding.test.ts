import { expect, test } from "vitest";
import { commonRanges, latestCommonSecond } from "../../../components/features/backup/commonTime";
import { checkClusterChange } from "../../../components/pulumi/providers/prerequisites/checkSharding";
import { checkSpec } from "../../../components/replicaSet/check";
import { mongodConfig, mongosConfig } from "../../../components/schema/mongod/options";
import { partsOf } from "../../../components/schema/sharding";
import { connectionString } from "../../../components/schema/uri";
import { describeProblem } from "../../../components/shared/problem";

const BASE = { name: "mongo", namespace: "db", version: "8.0.23", members: 3, storage: { size: "10Gi" }, sharding: {} };
const problemsWith = (changes) => checkSpec({ ...BASE, ...changes }).problems.map(describeProblem);
const valid = (changes) => {
  const { value, problems } = checkSpec({ ...BASE, ...changes });
  expect(problems).toEqual([]);
  return value;
};
const shards = (shards) => ({ sharding: { shards } });
const orders = (spec) => ({ collections: { "shop.orders": spec } });
const exposed = (own) => ({ tls: true, expose: { type: "LoadBalancer", domain: "db.example.com", ...own } });
const storage = { s3: { bucket: "backups", region: "eu-west-1", secretName: "keys" } };

test.each([
  [{ backup: { storage: { volume: { size: "1Gi" } } } }, "backup.storage.volume: with sharding every set needs"],
  [{ backup: { storage, pointInTime: false } }, "backup.pointInTime: with sharding, only slices"],
  [{ restoreFrom: { storage, backup: "nightly" } }, "restoreFrom.backup: with sharding, only slices"],
  [{ restoreInPlace: { storage, backup: "nightly" } }, "restoreInPlace.backup: with sharding, only slices"],
  [{ restoreFrom: { storage, replicaSetName: "rs0" } }, "restoreFrom.replicaSetName: a cluster has several"],
  [
    { backup: { storage }, ...shards({ backup: {} }) },
    "sharding.shards.backup: a backup member is called mongo-backup",
  ],
  [
    { backup: { storage }, ...shards({ two: { members: [{ name: "backup" }] } }) },
    "sharding.shards.two: backup.member",
  ],
  [
    exposed({ type: "NodePort", routerPorts: [31000] }),
    "expose.routerPorts: it needs a port for each of the 2 routers",
  ],
  [{ ...exposed({}), members: [{ externalPort: 1 }] }, "members[0].externalPort: with sharding, only routers"],
  [{ ...exposed({ routerPorts: [1] }), sharding: undefined }, "expose.routerPorts: only a cluster has routers"],
  [{ ...exposed({}), tls: false }, "expose: it needs TLS"],
  [{ indexFilters: [{ namespace: "a.b", query: "{}", indexes: ["c"] }] }, "indexFilters: it does not work with"],
  [{ paused: true }, "paused: a cluster with sharding cannot be paused"],
  [{ startEmpty: "c0ffee" }, "startEmpty: with sharding"],
  [{ externalMembers: [{ host: "old:27017" }] }, "externalMembers: the plan cannot restart them"],
  [{ defaultWriteConcern: { w: 2 } }, "defaultWriteConcern.w: with sharding"],
  [{ writeConcernMajorityJournalDefault: false }, "writeConcernMajorityJournalDefault: MongoDB needs it"],
  [{ members: [{ horizons: { out: "a.example.com:1" } }] }, "members[0].horizons: with sharding"],
  [{ version: "7.0.34" }, "sharding: it needs MongoDB 8.0 or later"],
  [{ featureCompatibilityVersion: "7.0" }, "raise version and featureCompatibilityVersion first"],
  [{ users: { "replset-operator": { db: "admin", roles: ["root"] } } }, "with sharding this name is taken"],
  [{ users: { "replset-metrics": { db: "admin", roles: ["root"] } } }, "with sharding this name is taken"],
  [{ name: "config" }, "name: MongoDB keeps this name"],
  [{ name: "m".repeat(50) }, "has more than 52 characters"],
  [{ sharding: { drain: true } }, "the first shard cannot be drained"],
  [shards({ mongo: { drain: true } }), "sharding.shards.mongo: this is the first shard"],
  [shards({ config: {} }), "another part of the cluster is called mongo-config too"],
  [{ members: [{ name: "two" }], ...shards({ two: {} }) }, "another part of the cluster is called mongo-two too"],
  [shards({ two: { mongod: { storage: { dbPath: "/x" } } } }), "sharding.shards.two.mongod.storage.dbPath"],
  [{ members: [{}, {}, { arbiterOnly: true }] }, "sharding.configServers.members[2].arbiterOnly"],
  [{ partOf: { role: "shardsvr" } }, "partOf: unknown key"],
  [{ sharding: undefined, ...orders({ shardKey: "{ a: 1 }" }) }, "only a cluster can shard a collection"],
  [orders({ shardKey: "{ a: -1 }" }), "this is no shard key"],
  [orders({ shardKey: "{ a: 1 }", capped: true, size: 4096 }), "cannot shard a capped collection"],
  [orders({ shardKey: "{ a: 1 }", timeseries: { timeField: "at" } }), "cannot shard a time series"],
])("%j is refused", (changes, problem) => {
  expect(problemsWith(changes).join("\n")).toContain(problem);
});

test("the other sets inherit what they leave out, and a router takes only what concerns connections", () => {
  const mongod = { net: { maxIncomingConnections: 900 }, operationProfiling: { slowOpThresholdMs: 50 } };
  const two = { members: 1, storage: { size: "20Gi" }, mongod: { operationProfiling: { slowOpThresholdMs: 70 } } };
  const { config, others, routers } = partsOf(valid({ mongod, replicaSetName: "rs0", ...shards({ two }) }));
  expect(config.spec).toMatchObject({ name: "mongo-config", members: 3, storage: { size: "10Gi" } });
  expect(others[0].spec).toMatchObject({ name: "mongo-two", members: 1, storage: { size: "20Gi" } });
  expect(mongodConfig(others[0].spec)).toMatchObject({
    net: { maxIncomingConnections: 900, port: 27017 },
    operationProfiling: { slowOpThresholdMs: 70 },
    replication: { replSetName: "mongo-two" },
    sharding: { clusterRole: "shardsvr" },
  });
  const ofRouter = mongosConfig(routers.spec, "seeds");
  expect(ofRouter).toMatchObject({ net: { maxIncomingConnections: 900 }, sharding: { configDB: "seeds" } });
  expect(Object.keys(ofRouter).sort()).toEqual(["net", "setParameter", "sharding"]);
});

test("the URI names every router and no replica set", () => {
  const router = (ordinal) => `mongo-router-${ordinal}.mongo-router.db.svc.cluster.local:27017`;
  expect(connectionString(valid({}))).toBe(`mongodb://${router(0)},${router(1)}/`);
  expect(connectionString(valid({ srv: true }))).toBe("mongodb+srv://mongo-router.db.svc.cluster.local/?tls=false");
});

test.each([
  [{ keyfile: { generation: 2 } }, ["keyfile"]],
  [{ tls: { mode: "requireTLS" } }, ["tls"]],
  [{ version: "8.2.1" }, ["version"]],
  [{ version: "8.0.24" }, []],
])("together with a new shard, the change %j is refused for %j", (changes, paths) => {
  const olds = { sharding: { staying: ["mongo"], draining: [] }, workload: { version: "8.0.23", keyfile: {} } };
  const news = { sharding: { staying: ["mongo", "two"], draining: [] }, workload: { ...olds.workload, ...changes } };
  expect(checkClusterChange({ ...news, sharding: olds.sharding }, olds)).toEqual([]);
  expect(checkClusterChange(news, olds).map(({ path }) => path)).toEqual(paths);
  expect(checkClusterChange({ ...news, sharding: undefined }, olds)).toEqual([]);
});

const reaching = (from, to) => {
  const [start, end] = [from - 1, to].map((t) => ({ t, i: 1, term: 1 }));
  const backup = { name: "b", format: "files", status: "done", lastWrite: start, bytes: 0 };
  return { backups: [backup], slices: [{ format: "files", timeline: "b", start, end, bytes: 0 }] };
};

test("a cluster restores only the times that every set does, and says which set cuts the latest one short", () => {
  expect(commonRanges([reaching(10, 90), reaching(30, 99)])).toEqual([{ from: 30, to: 90 }]);
  const latest = (two) => latestCommonSecond(Object.entries({ mongo: reaching(10, 1000), two }));
  expect(latest(reaching(30, 990))).toEqual({ second: 990 });
  expect(latest(reaching(30, 90))).toEqual({ second: 90, warning: expect.stringContaining("slices of two end early") });
  expect(() => latest(reaching(2000, 3000))).toThrow("no time can be restored in every set");
});
