import { expect, test } from "vitest";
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
const storage = { s3: { bucket: "backups", region: "eu-west-1", secretName: "keys" } };

test.each([
  [{ backup: { storage } }, "backup: it does not work with sharding"],
  [{ restoreFrom: { storage } }, "restoreFrom: it does not work with sharding"],
  [{ restoreInPlace: { storage, time: "2026-03-01T10:00:00Z" } }, "restoreInPlace: it does not work with sharding"],
  [{ metrics: true }, "metrics: it does not work with sharding"],
  [{ expose: { type: "LoadBalancer" } }, "expose: it does not work with sharding"],
  [{ indexFilters: [{ namespace: "a.b", query: "{}", indexes: ["c"] }] }, "indexFilters: it does not work with"],
  [{ paused: true }, "paused: a cluster with sharding cannot be paused"],
  [{ startEmpty: "c0ffee" }, "startEmpty: with sharding"],
  [{ externalMembers: [{ host: "old:27017" }] }, "externalMembers: the plan cannot restart them"],
  [{ defaultWriteConcern: { w: 2 } }, "defaultWriteConcern.w: with sharding"],
  [{ writeConcernMajorityJournalDefault: false }, "writeConcernMajorityJournalDefault: MongoDB needs it"],
  [{ members: [{ horizons: { out: "a.example.com:1" } }] }, "members[0].horizons: with sharding"],
  [{ version: "7.0.34" }, "sharding: it needs MongoDB 8.0 or later"],
  [{ featureCompatibilityVersion: "7.0" }, "set it to 8.0 in an update before you add sharding"],
  [{ users: { "replset-operator": { db: "admin", roles: ["root"] } } }, "the provider logs in by this name"],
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
])("in a cluster, the change %j is refused for %j", (changes, paths) => {
  const olds = { sharding: {}, workload: { version: "8.0.23", keyfile: {} } };
  const news = { ...olds, workload: { ...olds.workload, ...changes } };
  expect(checkClusterChange(news, olds).map(({ path }) => path)).toEqual(paths);
  expect(checkClusterChange({ ...news, sharding: undefined }, olds)).toEqual([]);
});
