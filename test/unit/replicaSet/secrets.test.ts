import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { getStore } from "@pulumi/pulumi/runtime/state";
import { afterEach, expect, onTestFinished, test } from "vitest";
import { stringify } from "yaml";
import { MongoReplicaSet } from "../../../components";
import { Inputs } from "../../../components/pulumi/inputs";
import { checkSpec } from "../../../components/replicaSet/check";
import { REACH } from "../../../components/replicaSet/secrecy";
import { redact } from "../../../components/shared/redact";

const MARK = "planted";
const s3 = (endpoint, secretName = "keys") => ({ s3: { bucket: "b00", region: "eu-west-1", secretName, endpoint } });
const SPEC = {
  name: "mongo",
  namespace: "db",
  version: "8.0.23",
  members: [{ node: "db-a" }],
  storage: { size: "1Gi", local: { path: "/mnt" } },
  tls: true,
  users: { app: { db: "shop", roles: ["readWrite"] } },
  backup: { member: { node: "db-b" }, storage: s3("http://s3.test") },
  restoreFrom: { storage: s3("http://source.test") },
  metrics: true,
};

/** By key: arguments with this secret in them, in a form that the component rewrites wherever it can. */
const PLANTS = {
  env: (secret) => ({ env: { TOKEN: secret(`$(${MARK})$`) } }),
  sidecars: (secret) => ({
    sidecars: [
      {
        name: "side",
        image: "side",
        args: [secret(MARK)],
        env: [{ name: "A", valueFrom: { secretKeyRef: { name: secret(MARK), key: "k" } } }],
      },
    ],
  }),
  extraVolumes: (secret) => ({ extraVolumes: [{ name: "extra", secret: { secretName: secret(MARK) } }] }),
  annotations: (secret) => ({ annotations: { token: secret(MARK) } }),
  mongod: (secret) => ({
    mongod: {
      operationProfiling: { filter: secret(`{ "a": '${MARK}',\n b: 1 }`) },
      setParameter: { throwLoggingExceptionName: secret(MARK) },
    },
  }),
  "storage.directories.ssh": (secret) => ({
    storage: { ...SPEC.storage, directories: { createWith: "ssh", ssh: { user: secret(MARK), privateKey: "k" } } },
  }),
  "backup.storage": (secret) => ({
    backup: { ...SPEC.backup, storage: s3(secret(`https://${MARK}.test/`), secret(MARK)) },
  }),
  restoreFrom: (secret) => ({ restoreFrom: { storage: s3(secret(`https://${MARK}.test/`), secret(MARK)) } }),
  restoreInPlace: (secret) => ({
    restoreInPlace: { time: "2026-03-01T10:00:00Z", storage: s3(secret(`https://${MARK}.test/`), secret(MARK)) },
  }),
  collections: (secret) => ({ collections: { "shop.orders": { validator: secret(`{ a: "${MARK}" }`) } } }),
  querySettings: (secret) => ({
    querySettings: [{ db: "shop", query: secret(`{ find: "orders", filter: { a: "${MARK}" } }`), reject: true }],
  }),
  indexFilters: (secret) => ({
    indexFilters: [{ namespace: "shop.orders", query: secret(`{ a: "${MARK}" }`), indexes: ["a_1"] }],
  }),
  labels: (secret) => ({ labels: { team: secret(MARK) } }),
  image: (secret) => ({ image: secret(`${MARK}.test/mongo`) }),
  members: (secret) => ({ members: [{ node: "db-a", tags: { rack: secret(MARK) } }] }),
  storage: (secret) => ({ storage: { size: "1Gi", local: { path: secret(`/${MARK}/`) } } }),
  users: (secret) => ({ users: { app: { db: secret(MARK), roles: ["read"] } } }),
  clusterDomain: (secret) => ({ clusterDomain: secret(`${MARK}.test`) }),
};

/** The inputs of the children and the outputs, as text: all of them, and those that a state would not encrypt. */
async function deploy(changes) {
  const [all, plain] = [[], []];
  const newResource = ({ name, type, inputs }) => {
    all.push(inputs);
    plain.push([name, type, Object.values(inputs).filter((value) => !pulumi.runtime.isRpcSecret(value))]);
    return { id: name, state: { ...inputs, knownDirectories: [], mayUseLease: true, output: "password" } };
  };
  await pulumi.runtime.setMocks({ newResource, call: () => ({}) });
  // Node.js 20 takes minutes to format the failure of a refused component.
  expect(checkSpec(await new Inputs().resolve({ ...SPEC, ...changes })).problems).toEqual([]);
  const set = new MongoReplicaSet("set", { ...SPEC, ...changes });
  for (const output of [set.hosts, set.connectionString, set.userSecrets, set.metricsUrls])
    if (!(await pulumi.isSecret(output))) plain.push(await output.promise());
  await pulumi.runtime.waitForRPCs();
  return { all: JSON.stringify(all), plain: JSON.stringify(plain), isHostsSecret: await pulumi.isSecret(set.hosts) };
}

test.each([...new Set([...Object.keys(REACH), ...Object.keys(PLANTS)])])(
  "a secret under %s stays secret in every value that is made from it",
  async (key) => {
    const { all, plain, isHostsSecret } = await deploy(PLANTS[key](pulumi.secret));
    expect(all).toContain(MARK);
    expect(plain).not.toContain(MARK);
    expect(isHostsSecret).toBe(!(key in REACH));
  },
);

test("the keys of a mapping that is secret as a whole are secret too", async () => {
  const inputs = new Inputs();
  await inputs.resolve({
    members: [{ tags: pulumi.secret({ rack: "r12" }) }],
    storage: pulumi.secret({ size: "1Gi" }),
  });
  expect(inputs.secretTexts).toEqual(["1Gi", "r12", "rack"]);
});

afterEach(() => pulumi.runtime.setAllConfig({}, []));

test.each([
  ["shows the other values", true, false],
  ["is elsewhere", false, true],
])("a secret inside a key of the config stays secret, where the stack file %s", async (_, hasFile, isAllSecret) => {
  const folder = mkdtempSync(join(tmpdir(), "replset-secrets-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  getStore().settings.options.rootDirectory = folder;
  const changes = PLANTS["backup.storage"]((text) => text);
  const encrypted = PLANTS["backup.storage"](() => ({ secure: "v1:abc" }));
  const key = "project:replicaSet";
  if (hasFile)
    writeFileSync(`${folder}/Pulumi.stack.yaml`, stringify({ config: { [key]: { ...SPEC, ...encrypted } } }));
  pulumi.runtime.setAllConfig({ [key]: JSON.stringify({ ...SPEC, ...changes }) }, [key]);

  const { all, plain, isHostsSecret } = await deploy({ backup: pulumi.output(changes.backup) });
  expect([all.includes(MARK), plain.includes(MARK), isHostsSecret]).toEqual([true, false, isAllSecret]);
});

test.each([
  ["https://key.test/", "cannot reach https://key.test: 503", "cannot reach [secret]: 503"],
  ['a"b\nc', 'tags {"x":"a\\"b\\nc"}', 'tags {"x":"[secret]"}'],
  ["p@ss w(rd", "mongodb://p%40ss%20w(rd@db", "mongodb://[secret]@db"],
  ["--token=hunter2/0123456789", '"--token=hunter2/012345… is wrong', '"[secret]… is wrong'],
  ["{ a: 'hunter2',\n  b: 1 }", "filter { a: 'hunter2', b: 1 }", "filter [secret]"],
  ["a\nhunter2", "input: a\\\\nhunter2", "input: a\\[secret]"],
  ["3f:a9:01:7c:de:44", '"3f:a9:01:7c:d… is not valid', '"[secret]… is not valid'],
  ['{"user": "a", "pin": b12}', 'in this snippet: ,"pin":b1', "in this snippet: [secret]"],
  ["zstd,hunter2", '"hunter2" is not a choice', '"[secret]" is not a choice'],
  ["0777", "777 is out of range", "[secret] is out of range"],
  ["read", "it was already read", "it was already [secret]"],
])("the secret %j is masked in %j", (secret, message, expected) => {
  expect(redact(message, [secret])).toBe(expected);
});
