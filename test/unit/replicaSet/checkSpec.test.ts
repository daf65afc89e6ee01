import { expect, test } from "vitest";
import { memberPod } from "../../../components/pulumi/pod/template";
import { checkSpec } from "../../../components/replicaSet/check";
import { checkTransition, checkVolumeChange, immutableFieldsOf } from "../../../components/schema/checkTransition";
import { imageOf } from "../../../components/schema/deployment";
import { declaredMembers } from "../../../components/schema/groups";
import { resolveMembership } from "../../../components/schema/membership";
import { mongodConfig } from "../../../components/schema/mongod/options";
import { clientHosts, connectionString } from "../../../components/schema/uri";
import { describeProblem } from "../../../components/shared/problem";
import { canonicalQuantity } from "../../../components/shared/quantity";
import { keysIn } from "../../../components/shared/security";
import { UNKNOWN } from "../../../components/shared/values";
import { STORED_QUANTITIES } from "../../support/quantities";

const BASE = {
  name: "mongo",
  namespace: "db",
  version: "8.0.4",
  members: 3,
  storage: { size: "10Gi", storageClassName: "fast" },
};
const problemsWith = (changes) => checkSpec({ ...BASE, ...changes }).problems.map(describeProblem);
const valid = (changes) => {
  const { value, problems } = checkSpec({ ...BASE, ...changes });
  expect(problems).toEqual([]);
  return value;
};
const membersOf = (changes) => resolveMembership(declaredMembers(valid(changes)), {}).config.members;
const second = (member) => ({ members: [{}, member] });
const onDisk = { storage: { size: "1Gi", hostPath: { path: "/mnt" } } };
const logs = { name: "logs", emptyDir: {} };
const agent = { name: "agent", image: "agent" };
const mountedAt = (...paths) => ({
  extraVolumes: [logs],
  extraVolumeMounts: paths.map((mountPath) => ({ name: "logs", mountPath })),
});

test.each([
  [{ nmae: "x" }, "nmae: unknown key; did you mean name?"],
  [{ settings: { chainingallowed: true } }, "settings.chainingallowed: unknown key; did you mean chainingAllowed?"],
  [
    { settings: { getLastErrorDefaults: { w: 2 } } },
    "settings.getLastErrorDefaults: unknown key; use defaultWriteConcern",
  ],
  [second({ slaveDelay: 5 }), "members[1].slaveDelay: unknown key; write secondaryDelaySecs"],
  [{ name: "Mongo_1" }, 'name: "Mongo_1" is not valid; use at most 52'],
  [{ name: "m".repeat(53) }, "use at most 52"],
  [{ version: undefined }, "version: missing; write a whole version"],
  [{ version: 8 }, "version: YAML read 8 as a number, which loses how it was written; write a whole version"],
  [{ members: 51 }, "members: 51 is out of range; write a number <= 50"],
  [{ members: Array(51).fill({}) }, "members: too long; the limit is 50"],
  [{ members: true }, "members: true has the wrong type"],
  [second({ priority: true }), "members[1].priority: true has the wrong type; write a number"],
  [second({ priority: "high" }), 'members[1].priority: "high" has the wrong type; write a number'],
  [second({ priority: 1001 }), "members[1].priority: 1001 is out of range"],
  [second({ hidden: true, priority: 1 }), "members[1].priority: a hidden member cannot have priority 1"],
  [second({ votes: 0, priority: 1 }), "a member with no vote cannot have priority 1"],
  [second({ buildIndexes: false, priority: 1 }), "a member that builds no indexes cannot have priority 1"],
  [second({ secondaryDelaySecs: 9, priority: 1 }), "a delayed member cannot have priority 1"],
  [second({ arbiterOnly: true, votes: 0 }), "members[1].votes: an arbiter must vote"],
  [second({ arbiterOnly: true, tags: { a: "b" } }), "members[1].tags: an arbiter cannot have tags"],
  [{ members: Array(8).fill({ votes: 1 }) }, "members: 8 members ask for a vote"],
  [{ members: [{}, { arbiterOnly: true }, { arbiterOnly: true }] }, "members: 2 arbiters could elect a primary"],
  [{ members: [{ priority: 0 }] }, "members: no member can become primary"],
  [
    { tls: true, ...second({ horizons: { out: "a.example.com" } }) },
    "members[1].horizons: every member must name the same horizons",
  ],
  [
    { tls: true, members: [{ horizons: { out: "192.0.2.1:27017" } }] },
    "members[0].horizons.out: a horizon cannot be an IP address",
  ],
  [
    { members: [{ horizons: { out: "a.example.com" } }] },
    "members[0].horizons: a horizon is chosen by the TLS server name",
  ],
  [
    { settings: { getLastErrorModes: { two: { dc: 2 } } } },
    "settings.getLastErrorModes.two.dc: needs 2 different values of this tag, and the members have 0",
  ],
  [{ defaultWriteConcern: { w: "4" } }, "defaultWriteConcern.w: the members cannot acknowledge w: 4"],
  [{ defaultWriteConcern: { w: 0 } }, "cannot acknowledge w: 0"],
  [{ defaultWriteConcern: { w: "majorty" } }, "did you mean majority?"],
  [{ settings: { electionTimeoutMillis: 1000 } }, "settings.electionTimeoutMillis: members would call elections"],
  [
    { storage: { size: "10GB", storageClassName: "a" } },
    'storage.size: "10GB" is not valid; write a Kubernetes quantity',
  ],
  [{ storage: { size: 10, storageClassName: "a" } }, "storage.size: 10 is too small for mongod; add a unit"],
  [
    { storage: { size: "1Gi", storageClassName: "a", hostPath: { path: "/a" } } },
    "storage: 2 kinds of storage are given",
  ],
  [{ storage: { size: "1Gi" }, ...second({ node: "a" }) }, "members[1].node: a provisioner chooses the node"],
  [{ storage: { size: "1Gi", directories: {} } }, "storage.directories: a provisioner makes its own directories"],
  [{ env: { "A=B": "c" } }, 'env["A=B"]: "A=B" is not valid'],
  [{ env: [{ name: "TZ", value: "UTC" }] }, "env: the value has the wrong type; write a mapping"],
  [{ env: { MONGO_INITDB_ROOT_PASSWORD: "x" } }, "entry point, which reads it, does not run"],
  [
    { ...onDisk, members: [{ node: "a" }, { node: "b" }], nodeSelector: { "kubernetes.io/hostname": "a" } },
    'nodeSelector["kubernetes.io/hostname"]: members[1] is pinned to another node',
  ],
  [{ extraVolumes: [logs, logs] }, "extraVolumes[1].name: two volumes are called logs"],
  [{ extraVolumes: [{ ...logs, secret: {} }] }, "extraVolumes[0]: a volume has one source"],
  [{ ...mountedAt("/logs"), extraVolumes: [{ name: "log" }] }, "extraVolumes has no volume logs; did you mean log?"],
  [{ extraVolumeMounts: [{ name: "data", mountPath: "/a" }] }, "extraVolumes has no volume data"],
  [mountedAt("logs"), 'extraVolumeMounts[0].mountPath: "logs" is not valid; write an absolute path'],
  [mountedAt("/logs", "/logs/"), "extraVolumeMounts[1].mountPath: two mounts are at /logs/"],
  [mountedAt("/data/db/journal"), "it overlaps /data/db"],
  [mountedAt("/data"), "it overlaps /data/db"],
  [mountedAt("/var/..//tmp/."), "it overlaps /tmp"],
  [{ sidecars: [{ name: "agent" }] }, "sidecars[0].image: missing"],
  [{ sidecars: [agent, agent] }, "sidecars[1].name: two sidecars are called agent"],
  [{ sidecars: [{ ...agent, volumeMounts: [{ name: "logs", mountPath: "/a" }] }] }, "sidecars[0].volumeMounts[0].name"],
  [{ runAsUser: "any" }, 'runAsUser: "any" is not valid; write an id above 0, or auto'],
  [{ runAsUser: "0" }, 'runAsUser: "0" is not valid'],
  [{ runAsUser: 0 }, "runAsUser: 0 is out of range"],
  [{ ...onDisk, runAsUser: "auto" }, "runAsUser: the directory of a local or hostPath member needs an owner"],
  [{ users: { app: { db: "a", roles: [], secretNamespaces: ["Shop"] } } }, "users.app.secretNamespaces[0]"],
  [{ storage: { size: "1Gi", local: { path: "/mnt" } } }, "members: local storage needs each member's node"],
  [{ storage: { size: "1Gi", hostPath: { path: "/mnt/../etc" } } }, "storage.hostPath.path"],
  [second({ node: "a" }), "members[1].node: a provisioner chooses the node"],
  [{ resources: { limits: { memory: "512m" } } }, "resources.limits.memory: 512m leaves no room"],
  [{ resources: { limits: { "ephemeral-storage": "500m" } } }, "ephemeral-storage: 500m is less than one file"],
  [
    { resources: { limits: { memory: "1Gi" } }, mongod: { "storage.wiredTiger.engineConfig.cacheSizeGB": "0.61" } },
    "a cache of 0.61 GB does not fit in the memory limit of 1Gi, beside the rest of mongod; write at most 0.6,",
  ],
  [
    { mongod: { storage: { journal: { enabled: true } } } },
    "mongod.storage.journal.enabled: MongoDB 8.0.4 no longer has this option",
  ],
  [
    { mongod: { security: { authorization: "disabled" } } },
    "mongod.security.authorization: the component sets this option",
  ],
  [{ mongod: { operationProfilng: { mode: "all" } } }, "did you mean operationProfiling?"],
  [{ mongod: { storage: "wiredTiger" } }, "mongod.storage: a section holds options"],
  [{ image: "mongo:7.0" }, "image: its tag is of 7.0, but version is 8.0.4"],
  [
    { featureCompatibilityVersion: 6 },
    "featureCompatibilityVersion: MongoDB 8.0.4 cannot run with 6.0; use 7.0 or 8.0",
  ],
  [{ labels: { "a b": "c" } }, 'labels["a b"]'],
  [{ labels: { "app.kubernetes.io/instance": "x" } }, "the component sets this key"],
  [{ oplog: { sizeMB: 20000 } }, "oplog.sizeMB: the oplog would fill the volume"],
])("%j is refused once, with its key and its fix", (changes, message) => {
  expect(problemsWith(changes)).toEqual([expect.stringContaining(message)]);
});

test("quoted numbers and booleans, and empty keys, give the same result as clean ones", () => {
  const clean = {
    members: [{ priority: 2.5, tags: { rack: "1" } }, { hidden: true, votes: 0 }, {}],
    tls: true,
    defaultWriteConcern: { w: 2 },
  };
  const typed = {
    members: [{ priority: "2.5", tags: { rack: "1" } }, { hidden: "true", votes: "0" }, null],
    tls: "true",
    defaultWriteConcern: { w: "2" },
    users: null,
  };
  const [a, b] = [clean, typed].map(valid).map((spec) => [spec.tls, resolveMembership(declaredMembers(spec), spec)]);
  expect(b).toEqual(a);
});

test("values that are not known yet raise no problem", () => {
  const members = [{ priority: UNKNOWN, hidden: true }];
  expect(checkSpec({ ...BASE, members, version: UNKNOWN, labels: UNKNOWN })).toMatchObject({
    problems: [],
    unknownKeys: ["labels"],
  });
});

test("past seven, the votes go first to members that ask for one", () => {
  const members = membersOf({ members: [...Array(8).fill({}), { priority: 2 }] });
  expect(members.map(({ votes, priority }) => `${votes}/${priority}`).join(" ")).toBe(
    "1/1 1/1 1/1 1/1 1/1 1/1 0/0 0/0 1/2",
  );
});

test("clients are given no hidden, delayed or arbiter member, and a URI in which a password stays text", () => {
  const spec = valid({
    members: [{}, { hidden: true }, { arbiterOnly: true }, { secondaryDelaySecs: 5 }],
    clusterDomain: "corp.test",
  });
  expect(clientHosts(spec)).toEqual(["mongo-0.mongo.db.svc.corp.test:27017"]);
  expect(connectionString(spec, { username: "a@b", password: "p:/?'", db: "shop" })).toBe(
    "mongodb://a%40b:p%3A%2F%3F%27@mongo-0.mongo.db.svc.corp.test:27017/shop?replicaSet=mongo&authSource=shop",
  );
});

test.each([
  [undefined, "docker.io/library/mongo:8.0.4"],
  ["registry.test:5000/mongo", "registry.test:5000/mongo:8.0.4"],
  ["mongo:8.0-noble", "mongo:8.0-noble"],
  ["mongo@sha256:abc", "mongo@sha256:abc"],
])("the image %s is %s", (image, expected) => expect(imageOf(valid({ image }))).toBe(expected));

test("mongod.conf takes dotted keys, and its cache follows the memory limit", () => {
  const spec = valid({ resources: { limits: { memory: "16Gi" } }, mongod: { "net.maxIncomingConnections": "500" } });
  expect(mongodConfig(spec)).toMatchObject({
    net: { maxIncomingConnections: 500, bindIpAll: true },
    storage: { wiredTiger: { engineConfig: { cacheSizeGB: 7.5 } } },
  });
});

test("the same size in other units, and a path with a closing slash, are no change", () => {
  const immutable = (size, path) => immutableFieldsOf(valid({ storage: { size, hostPath: { path } } }));
  expect(checkVolumeChange(immutable("1Gi", "/data"), immutable("1024Mi", "/data/"))).toEqual([]);
  expect(checkVolumeChange(immutable("1Gi", "/data"), immutable("1G", "/other")).map(({ path }) => path)).toEqual([
    "storage",
    "storage.size",
  ]);
});

test.each([
  ["abc\r\ndef==\n", ["abcdef=="]],
  ['\uFEFF---\n# old\n- "abcdef"\n- ghi+/jkl\n', ["abcdef", "ghi+/jkl"]],
])("the keyfile %j holds %j", (text, keys) => expect(keysIn(text)).toEqual(keys));

test("every variable, volume, mount, container and port of our own pod is refused in the user's additions", () => {
  const { containers, volumes } = memberPod(valid({ env: { GLIBC_TUNABLES: "" } }), "config");
  const [{ name, env, volumeMounts, ports }] = containers;
  const clashes = [
    ...env.filter(({ name }) => name !== "GLIBC_TUNABLES").map(({ name }) => ({ env: { [name]: "x" } })),
    ...volumes.map(({ name }) => ({ extraVolumes: [{ name }] })),
    ...volumeMounts.flatMap(({ name, mountPath }) => [mountedAt(mountPath), { extraVolumes: [{ name }] }]),
    { sidecars: [{ ...agent, name }] },
    ...ports.flatMap(({ name, containerPort }) =>
      [{ containerPort }, { name, containerPort: 80 }].map((port) => ({ sidecars: [{ ...agent, ports: [port] }] })),
    ),
  ];
  expect(clashes.filter((clash) => problemsWith(clash).length !== 1)).toEqual([]);
  valid({ ...mountedAt("/data/db2", "/etc/mongod.d"), sidecars: [{ ...agent, volumeMounts }] });
});

test("only on a provisioner's volumes are the class's name and the user id left for the cluster to judge", () => {
  const paths = (from, to) =>
    [checkTransition, checkVolumeChange]
      .flatMap((check) => check(immutableFieldsOf(valid(from)), immutableFieldsOf(valid(to))))
      .map(({ path }) => path);
  const byDefault = { storage: { size: "10Gi" } };
  const disk = { storage: { ...onDisk.storage, size: "10Gi" } };
  expect([paths({}, byDefault), paths(byDefault, {}), paths({}, { runAsUser: "auto" })]).toEqual([[], [], []]);
  expect([paths(disk, byDefault), paths(byDefault, disk)]).toEqual([["storage"], ["storage"]]);
  expect(paths({}, { storage: { size: "10Gi", storageClassName: "slow" } })).toEqual(["storage"]);
  expect(paths(disk, { ...disk, runAsUser: 1001 })).toEqual(["runAsUser"]);
  expect(paths(disk, { ...disk, runAsUser: "999" })).toEqual([]);
});

test.each(Object.entries(STORED_QUANTITIES))("the quantity %s is sent as %s", (written, stored) => {
  expect([canonicalQuantity(written), canonicalQuantity(stored)]).toEqual([stored, stored]);
});

test.each([UNKNOWN, "1e3Mi", "1e999999999"])("%s is left for the API server to judge", (text) => {
  expect(canonicalQuantity(text)).toBe(text);
});

test("the variable that lets a scratch pod start empty is refused, since it would let a wiped voter start too", () => {
  expect(problemsWith({ env: { SCRATCH_POD: "1" } })).toEqual([expect.stringContaining("the component sets this")]);
});
