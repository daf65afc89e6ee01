import { describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { checkSpec } from "../../../components/replicaSet/check";
import { resolveMembership } from "../../../components/schema/membership";
import { declareJoin, declareReplicaSet } from "../../../components/tools/import";
import { joinFindings, readPasted } from "../../../components/tools/import/pastedText";

function imported(input, declare = declareReplicaSet) {
  const texts = [input].flat().map((each) => (typeof each === "string" ? each : stringify(each)));
  const { yaml, notes, ...rest } = declare(joinFindings(texts.map(readPasted)));
  const spec = Object.values(parse(yaml).config)[0];
  expect(checkSpec(spec).problems).toEqual([]);
  return { spec, yaml, notes: notes.join("\n"), ...rest };
}

const ARBITER = { arbiterOnly: true, storage: { size: "1Gi" } };
const named = (...members) => members.map((member, i) => ({ name: "abcdefgh"[i], ...member }));
const RESOURCES = { requests: { cpu: "500m" }, limits: { memory: "4Gi" } };
const SLOW = { operationProfiling: { slowOpThresholdMs: 250 } };
const claim = { storageClassName: "fast", resources: { requests: { storage: "200Gi" } } };
const STORAGE = { size: "200Gi", storageClassName: "fast" };

describe("Bitnami's values", () => {
  const values = {
    architecture: "replicaset",
    replicaCount: 2,
    image: { repository: "bitnami/mongodb", tag: "6.0.16-debian-12-r0" },
    persistence: { size: "200Gi", storageClass: "fast" },
  };
  const text = stringify(values);
  const SET = { version: "6.0.16", members: named({}, {}, ARBITER), storage: STORAGE };
  const RELEASE = { name: "orders", replicaSetName: "rs0", namespace: "shop" };
  const metadata = { name: "orders", namespace: "shop" };
  const object = (kind, spec) => ({ apiVersion: "example.com/v1", kind, metadata, spec });
  const argo = (helm) => ({
    ...object("Application", { destination: { namespace: "shop" }, source: { chart: "mongodb", helm } }),
    metadata: { name: "orders", namespace: "argocd" },
  });
  const flags =
    "--set architecture=replicaset,image.tag=6.0.16 \\\n  --set=persistence.size=200Gi --set global.storageClass=fast";

  test.each([
    ["alone", values, { name: "rs0" }],
    ["as JSON", JSON.stringify(values), {}],
    ["from helm get values", `USER-SUPPLIED VALUES:\n${text}`, {}],
    ["in Markdown", `Our values:\n\`\`\`yaml\n${text}\`\`\``, {}],
    ["of a subchart", { replicaCount: 9, image: { repository: "shop", tag: "7.0.1" }, mongodb: values }, {}],
    [
      "with a merge key",
      `base: &base { size: 200Gi }\nmongodb:\n  <<: ${JSON.stringify(values)}\n  persistence: { <<: *base, storageClass: fast }`,
      {},
    ],
    ["in a ConfigMap", { apiVersion: "v1", metadata, data: { "values.yaml": text } }, { namespace: "shop" }],
    ["for Flux", object("HelmRelease", { chart: { spec: { chart: "mongodb" } }, values }), RELEASE],
    ["for k3s", object("HelmChart", { chart: "oci://example.com/mongodb", valuesContent: text }), RELEASE],
    ["for Argo CD", argo({ valuesObject: values }), RELEASE],
    [
      "for Argo CD, with parameters",
      argo({ values: text.replace("200Gi", "1Gi"), parameters: [{ name: "persistence.size", value: "200Gi" }] }),
      RELEASE,
    ],
    ["for Helmfile", { releases: [{ ...metadata, chart: "bitnami/mongodb", values: ["a.yaml", values] }] }, RELEASE],
    [
      "for Kustomize",
      { helmCharts: [{ name: "mongodb", releaseName: "orders", namespace: "shop", valuesInline: values }] },
      RELEASE,
    ],
    ["on a command line", `helm upgrade --install orders bitnami/mongodb -n shop ${flags}`, RELEASE],
  ])("%s", (_, input, names) => expect(imported(input).spec).toMatchObject({ ...SET, ...names }));

  test("give users, TLS, options and hidden members, and name the rest without its values", () => {
    const { spec, yaml, notes } = imported({
      ...values,
      fullnameOverride: "orders",
      namespaceOverride: "shop",
      replicaSetName: "main",
      arbiter: { enabled: false },
      hidden: { enabled: true, persistence: { size: "1Ti" } },
      resources: RESOURCES,
      tls: { enabled: true },
      auth: { rootPassword: "hunter2", usernames: ["app"], passwords: ["hunter2"], databases: ["shop"] },
      extraFlags: ["--slowms=250"],
      metrics: { enabled: true },
      podLabels: {},
    });
    expect(spec).toEqual({
      ...{ ...SET, ...RELEASE, replicaSetName: "main", resources: RESOURCES, tls: true, mongod: SLOW },
      members: named({}, {}, { hidden: true, storage: { size: "1Ti" } }),
      users: { app: { db: "shop", roles: ["readWrite"] } },
    });
    expect(notes).toContain("line 1: image.repository, auth.rootPassword, auth.passwords, metrics\n");
    expect(yaml + notes).not.toMatch(/hunter2|example/);
  });

  test.each([
    [{ architecture: "replicaset" }, { members: named({}, {}, ARBITER), storage: { size: "8Gi" } }],
    [{ mongodb: { auth: { enabled: true } } }, { members: named({}) }],
    [{ ...values, architecture: "standalone" }, { members: named({}) }],
    [{ replicaSet: { enabled: true, replicas: { secondary: 2, arbiter: 0 } } }, { members: named({}, {}, {}) }],
  ])("%j get the chart's defaults", (input, spec) => expect(imported(input).spec).toMatchObject(spec));

  test("that the stack would refuse are left out, by name", () => {
    const { yaml, notes } = imported({ ...values, image: { tag: "7.0" }, persistence: { size: "${SIZE}" } });
    expect(notes).toMatch(/"7.0" is no whole version[^]*storage.size was left out: it holds a shell variable/);
    expect(imported({ ...values, persistence: { size: "50Gi", storageClass: "-" } }).spec.storage).toEqual({
      size: "50Gi",
    });
    expect(yaml).toMatch(/version: .* # an example[^]*size: .* # an example/);
  });

  const install = (rest) => imported(`helm install orders bitnami/mongodb --set architecture=replicaset ${rest}`);

  test("from --set fill a list's item key by key, and take escapes and null as Helm does", () => {
    const { spec, notes } = install(
      "--set tolerations[0].key=db,tolerations[0].operator=Exists,persistence.storageClass=null " +
        String.raw`--set 'nodeSelector.kubernetes\.io/os=linux' --set 'auth.rootPassword=a\,hunter2=b'`,
    );
    expect(spec.tolerations).toEqual([{ key: "db", operator: "Exists" }]);
    expect([spec.nodeSelector, spec.storage]).toEqual([{ "kubernetes.io/os": "linux" }, { size: "8Gi" }]);
    expect(notes).not.toContain("hunter2");
  });

  test.each(["--set-json replicaCount=5", "--set-file configuration=a.conf", "--set-literal=replicaSetName=a"])(
    "say that %s was not read",
    (flag) => expect(install(flag).notes).toContain("more values than could be read"),
  );

  test.each([
    "install orders --password hunter2 bitnami/mongodb -n shop",
    "upgrade --install orders bitnami/mongodb --history-max 5 --dry-run=client --namespace=shop",
    "-n shop install --wait orders bitnami/mongodb",
  ])("of helm %s take no flag's value for a name", (words) =>
    expect(imported(`helm ${words} ${flags}`).spec).toMatchObject({ ...SET, ...RELEASE }),
  );

  test("say what was guessed, and whose password will change", () => {
    const { notes } = imported({ replicaSetName: "rs0", auth: { usernames: ["app"], databases: ["shop"] } });
    expect(notes).toMatch(/architecture was taken to be replicaset[^]*users.app gets a new password/);
  });

  test("are not seen in a label that names the chart", () => {
    const template = { spec: { containers: [{ image: "mongo:7.0.1", args: ["--replSet", "main"] }] } };
    const labelled = { ...object("StatefulSet", { template }), metadata: { labels: { chart: "mongodb" } } };
    expect(imported(labelled).yaml).toContain("members: 3 # an example");
  });

  test("leave the members to rs.conf()", () => {
    const { spec } = imported([values, "{ _id: 'rs0', members: [{ host: 'db1', priority: 5 }] }"]);
    expect(spec).toMatchObject({ members: named({ priority: 5 }), storage: STORAGE });
  });
});

describe("an operator's resource", () => {
  const metadata = { name: "orders", namespace: "shop" };
  const community = (spec) => ({
    apiVersion: "mongodbcommunity.mongodb.com/v1",
    kind: "MongoDBCommunity",
    metadata,
    spec,
  });
  const percona = (spec) => ({ apiVersion: "psmdb.percona.com/v1", kind: "PerconaServerMongoDB", metadata, spec });
  const roles = [
    { role: "audit", db: "admin", privileges: [{ resource: { cluster: true }, actions: ["top"] }], roles: [] },
  ];
  const users = [
    {
      name: "app",
      db: "shop",
      passwordSecretRef: { name: "app-password" },
      roles: [
        { name: "readWrite", db: "shop" },
        { name: "audit", db: "admin" },
      ],
    },
  ];
  const COMMON = {
    ...{
      ...metadata,
      version: "6.0.16",
      storage: STORAGE,
      resources: RESOURCES,
      mongod: SLOW,
      tls: { mode: "preferTLS" },
    },
    users: {
      app: {
        db: "shop",
        roles: ["readWrite", { role: "audit", db: "admin" }],
        passwordSecret: { name: "app-password" },
      },
    },
    roles: { audit: { db: "admin", privileges: roles[0].privileges, roles: [] } },
  };

  test("with no option of mongod, in a list", () => {
    const items = [community({ type: "ReplicaSet", members: 5, version: "6.0.16" })];
    const { spec, notes } = imported({ apiVersion: "v1", items });
    expect(spec).toEqual({
      ...metadata,
      version: "6.0.16",
      members: named({}, {}, {}, {}, {}),
      storage: { size: "10G" },
    });
    expect(notes).not.toMatch(/example|items/);
  });

  test("MongoDBCommunity", () => {
    const containers = [
      { name: "mongodb-agent", resources: { limits: { cpu: 9 } } },
      { name: "mongod", resources: RESOURCES },
    ];
    const volumeClaimTemplates = [
      { metadata: { name: "logs-volume" } },
      { metadata: { name: "data-volume" }, spec: claim },
    ];
    const resource = community({
      ...{ members: 2, arbiters: 1, version: "6.0.16", users, memberConfig: [{ priority: "2.5", votes: 1 }] },
      security: { roles, tls: { enabled: true, optional: true } },
      additionalMongodConfig: { "operationProfiling.slowOpThresholdMs": 250 },
      statefulSet: { spec: { volumeClaimTemplates, template: { spec: { containers } } } },
    });
    expect(imported(resource).spec).toEqual({ ...COMMON, members: named({ priority: 2.5, votes: 1 }, {}, ARBITER) });
  });

  test("PerconaServerMongoDB", () => {
    const set = {
      ...{ name: "rs0", size: 2, resources: RESOURCES, configuration: stringify(SLOW) },
      volumeSpec: { persistentVolumeClaim: claim },
      ...{
        arbiter: { enabled: true, size: 1 },
        nonvoting: { enabled: true, size: 1 },
        hidden: { enabled: false, size: 2 },
      },
    };
    const image = "percona/percona-server-mongodb:6.0.16-13";
    const { spec, notes } = imported(percona({ image, replsets: [set], sharding: { enabled: false }, users, roles }));
    expect(spec).toEqual({ ...COMMON, replicaSetName: "rs0", members: named({}, {}, { votes: 0 }, ARBITER) });
    expect(notes).toContain("encrypts the data files by default");
  });

  test("Percona's chart has defaults of its own", () => {
    const rs0 = { volumeSpec: { pvc: claim }, hidden: { enabled: true } };
    const hidden = { hidden: true, storage: { size: "3Gi" } };
    const { spec } = imported({ replsets: { rs0 }, sharding: { enabled: false } });
    expect(spec).toMatchObject({ members: named({}, {}, {}, hidden, hidden), storage: STORAGE });
  });

  test.each([
    [{ replsets: { rs0: { size: 3 } } }, "chart asks for sharding by default"],
    [percona({ sharding: { enabled: true }, replsets: [{ size: 3 }] }), "asks for sharding (sharding.enabled)"],
    [percona({ replsets: [{ size: 3 }, { size: 3 }] }), "asks for sharding (2 replsets)"],
    [{ ...community({ type: "ShardedCluster" }), kind: "MongoDB" }, "asks for sharding (spec.type)"],
    [{ shards: 2, shardsvr: { dataNode: { replicaCount: 2 } } }, "the chart mongodb-sharded"],
    [{ architecture: "ReplicaSet", replicaSetName: "rs0" }, "write replicaset or standalone"],
    [community({ members: 1e9 }), "spec.members is no number of members"],
    [community({ users: [...users, ...users] }), "spec.users[1] has the name of an earlier entry"],
    [{ apiVersion: "v1", items: [community({ members: 1 }), community({ members: 3 })] }, "describe different sets"],
    [[community({ members: 1 }), community({ members: 3 })], "give one resource"],
    [{ architecture: "replication", image: { repository: "bitnami/redis", tag: "7.0.1" } }, "it is neither"],
  ])("%j is refused", (input, message) => expect(() => imported(input)).toThrow(message));
});

describe("a join", () => {
  const config = (...members) =>
    JSON.stringify({
      _id: "rs0",
      members: members.map((fields, i) => ({ host: `db-${i}.db.shop.svc.cluster.local`, ...fields })),
    });
  const join = (flags, members = [{}], version = "8.0.23") =>
    imported([config(...members), `mongod ${flags}`], (findings) => declareJoin({ ...findings, version }));
  const KEY = "--keyFile /etc/key";

  test("copies the key from a pod, and its path stays text", () => {
    const { commands, obstacles } = join(`--keyFile "/etc/a b;c"`);
    expect(obstacles).toEqual([]);
    expect(commands).toEqual([
      "kubectl create namespace shop-db",
      "kubectl -n shop exec db-0 -- cat '/etc/a b;c' | kubectl -n shop-db create secret generic old-key --from-file=keyfile=/dev/stdin",
    ]);
  });

  test.each([
    ["db-0.db.shop.svc.corp.example:27017", "corp.example"],
    ["db-0.db.shop.svc.cluster.local:27017", undefined],
    ["db-0.db.shop.svc:27017", undefined],
    ["db-0.lan:27017", undefined],
  ])("of %s has the cluster's domain", (host, domain) => {
    const { spec, notes, obstacles } = join(`${KEY} --tlsMode requireTLS`, [{ host }]);
    expect([spec.clusterDomain, obstacles]).toEqual([domain, []]);
    expect(notes).toContain(`.svc.${domain ?? "cluster.local"}, and`);
  });

  test("leaves the old members their votes where not all can vote", () => {
    const { spec } = join(KEY, [{ priority: 2 }, {}, {}, {}, {}]);
    const all = [...spec.members.map(({ name, ...fields }) => ({ host: name, ...fields })), ...spec.externalMembers];
    expect(resolveMembership(all, {}).config.members.map(({ votes }) => votes)).toEqual([1, 1, 0, 0, 0, 1, 1, 1, 1, 1]);
  });

  test.each([
    [["--replSet rs0"], "has no keyfile"],
    [["--clusterAuthMode x509"], "sendX509, and then again with sendKeyFile"],
    [[`${KEY} --clusterAuthMode sendX509`], "with clusterAuthMode: sendKeyFile"],
    [[KEY, [{ host: "db-0:27017" }]], "cannot reach db-0"],
    [[KEY, [{ host: "db-0.db-headless:27017" }]], "cannot reach db-0.db-headless"],
    [[KEY, [{}], "4.2.24"], "upgrade it to 4.4"],
  ])("of %j names what must change", (args, obstacle) =>
    expect(join(...args).obstacles).toEqual([expect.stringContaining(obstacle)]),
  );

  test("is described for options that want certificates from clients and members", () => {
    const tls = { mode: "requireTLS", CAFile: "/ca.pem", allowConnectionsWithoutCertificates: false };
    const { notes } = imported({ net: { tls }, security: { clusterAuthMode: "x509" } });
    expect(notes).toMatch(/new members admit clients with no certificate[^]*log in to each other with X.509/);
    expect(notes).toContain("the component sets them: net.tls.CAFile\n");
  });
});
