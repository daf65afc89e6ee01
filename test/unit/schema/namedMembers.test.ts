import { expect, test } from "vitest";
import { checkSpec } from "../../../components/replicaSet/check";
import { checkTransition, immutableFieldsOf } from "../../../components/schema/checkTransition";
import { groupsOf } from "../../../components/schema/groups";
import { mongodConfig } from "../../../components/schema/mongod/options";
import { connectionString } from "../../../components/schema/uri";
import { describeProblem } from "../../../components/shared/problem";

const BASE = { name: "mongo", namespace: "db", version: "8.0.23", members: 3, storage: { size: "100Gi" } };
const problemsWith = (changes) => checkSpec({ ...BASE, ...changes }).problems.map(describeProblem);

test.each([
  [{ members: [{ name: "a" }, { name: "a" }] }, "members[1].name: members[0] has this name too"],
  [
    { members: [{ name: "1" }] },
    'members[0].name: "1" is not valid; use lower-case letters, digits and hyphens, with a letter first',
  ],
  [{ members: [{ name: "a".repeat(47) }] }, "would be longer than 52 characters; use at most 46 characters"],
  [
    { members: [{ storage: { size: "1Gi" } }] },
    "members[0].storage: members with no name share one StatefulSet; give this member a name",
  ],
  [{ members: [{ name: "b" }, { name: "a", hidden: true, priority: 1 }] }, "members[1].priority"],
  [{ members: [{ name: "a", storage: { size: "1Mi" } }] }, "members[0].storage.size: 1Mi is too small"],
  [
    { members: [{ name: "a", storage: { local: { path: "/mnt" } } }] },
    "members[0].node: local storage needs each member's node",
  ],
  [{ members: [{ name: "a", resources: { limits: { memory: "1Mi" } } }] }, "members[0].resources.limits.memory"],
  [
    { members: [{ name: "a", storage: { size: "1Gi" } }], oplog: { sizeMB: 2000 } },
    "oplog.sizeMB: for the member a, the oplog would fill",
  ],
  [{ members: [{ name: "a" }], storage: { size: "1Mi" } }, "storage.size: 1Mi is too small"],
  [{ replicaSetName: "a b" }, "replicaSetName"],
])("%j gets one error", (changes, message) => {
  expect(problemsWith(changes)).toEqual([expect.stringContaining(message)]);
});

test("a small arbiter needs only its own limit and size", () => {
  const arbiter = {
    name: "vote",
    arbiterOnly: true,
    resources: { limits: { memory: "512Mi" } },
    storage: { size: "1Gi" },
  };
  const resources = { requests: { cpu: "1", memory: "8Gi" }, limits: { memory: "9Gi" } };
  const spec = { ...BASE, members: [{}, arbiter, {}], resources, oplog: { sizeMB: 10_000 } };
  expect(problemsWith(spec)).toEqual([]);
  const [numbered, own] = groupsOf(spec);
  expect([numbered, own].map(({ pods }) => pods.map(({ pod }) => pod))).toEqual([
    ["mongo-0", "mongo-1"],
    ["mongo-vote-0"],
  ]);
  expect(own.spec.resources).toEqual({ requests: { cpu: "1", memory: "512Mi" }, limits: { memory: "512Mi" } });
  const cacheOf = (group) => mongodConfig(group.spec).storage.wiredTiger.engineConfig.cacheSizeGB;
  expect([cacheOf(numbered), cacheOf(own)]).toEqual([4, 0.25]);
});

test.each([
  [{}, "mongodb+srv://mongo.db.svc.cluster.local/?replicaSet=mongo&tls=false"],
  [{ tls: true, members: [{ name: "a" }] }, "mongodb+srv://mongo.db.svc.cluster.local/?replicaSet=mongo&tls=true"],
  [{ replicaSetName: "Shop&RS" }, "mongodb+srv://mongo.db.svc.cluster.local/?replicaSet=Shop%26RS&tls=false"],
])("the SRV URI of %j names no member, and says whether to use TLS", (changes, uri) => {
  expect(connectionString({ ...BASE, srv: true, ...changes })).toBe(uri);
});

test("MongoDB's name for the set can be written out, and cannot change", () => {
  const changeTo = (replicaSetName) =>
    checkTransition(immutableFieldsOf(BASE), immutableFieldsOf({ ...BASE, replicaSetName }));
  expect(changeTo("mongo")).toEqual([]);
  expect(changeTo("ShopRS")).toMatchObject([{ path: "replicaSetName" }]);
});
