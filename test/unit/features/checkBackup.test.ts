import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { expect, onTestFinished, test } from "vitest";
import { requireAccess } from "../../../components/features/backup/access";
import { remoteOf } from "../../../components/features/backup/agent/remote";
import { createProvider } from "../../../components/features/backup/backupStorage/provider";
import { backupNeeds } from "../../../components/features/backup/declare";
import { imagesOf } from "../../../components/features/backup/images";
import { agentPod, surroundingsOf } from "../../../components/features/backup/pods";
import { resourcesFor } from "../../../components/features/backup/scratchSet";
import { storageOf } from "../../../components/features/backup/storage";
import { ProviderRun } from "../../../components/pulumi/providers/run";
import { checkSpec } from "../../../components/replicaSet/check";
import { describeProblem } from "../../../components/shared/problem";

const BASE = { name: "mongo", namespace: "db", version: "8.0.23", members: 3, storage: { size: "1Gi" } };
const s3 = (changes = {}) => ({ s3: { bucket: "backups", prefix: "shop", secretName: "keys", ...changes } });
const backup = { storage: s3() };
const specOf = (changes) => checkSpec({ ...BASE, backup, ...changes }).value;

test.each([
  [{ backup: { storage: {} } }, "backup.storage: it needs one kind of storage"],
  [{ backup: { storage: s3({ bucket: "s3://backups" }) } }, "with no scheme such as s3:// and no path"],
  [{ backup: { storage: s3({ prefix: "a/../b" }) } }, "backup.storage.s3.prefix"],
  [{ backup: { storage: s3({ prefix: "a+b" }) } }, "of letters, digits"],
  [{ backup: { storage: { ...s3(), gcs: { bucket: "backups" } } } }, "give s3, gcs, azure or volume"],
  [{ backup: { storage: { azure: { account: "shop", container: "backups", key: "hunter2" } } } }, "into a Secret"],
  [{ backup: { ...backup, encryption: { secretName: "a", key: "hunter2" } } }, "into a Secret"],
  [{ backup, version: "4.4.2", mongod: { replication: { enableMajorityReadConcern: false } } }, "what a majority has"],
  [{ backup: { storage: s3({ endpoint: "https://me:hunter2@s3.test" }) } }, "with no keys in it"],
  ...[
    "https://s3.test/backups",
    "https://s3.test/backups/shop/",
    "https://backups.s3.eu-west-1.amazonaws.com",
    "https://backups.nyc3.digitaloceanspaces.com",
  ].map((endpoint) => [
    { backup: { storage: s3({ endpoint }) } },
    "backup.storage.s3.endpoint: it holds the bucket's name",
  ]),
  [
    { restoreFrom: { storage: s3({ endpoint: "http://s3.test/backups" }) } },
    "restoreFrom.storage.s3.endpoint: it holds",
  ],
  [{ backup: { storage: s3({ endpoint: "http://localhost:9000" }) } }, "this address is their own pod"],
  [{ backup: { storage: s3({ endpoint: "http://s3.test:90000" }) } }, "its host or its port is not valid"],
  [{ backup: { storage: s3({ secretAccessKey: "hunter2" }) } }, "put the keys into a Secret"],
  [{ backup: { storage: s3({ serviceAccountName: "pbm" }) } }, "give only one of the two"],
  [{ backup: { ...backup, schedule: "nightly" } }, "backup.schedule"],
  [{ backup: { ...backup, keepDays: 0 } }, "backup.keepDays"],
  [{ backup, restoreFrom: { storage: s3({ prefix: "/shop/" }) } }, "holds the backups of the source"],
  [{ backup, restoreFrom: { storage: s3({ prefix: "shop/old" }) } }, "neither above nor below"],
  [{ backup, restoreFrom: { storage: s3({ prefix: undefined }) } }, "neither above nor below"],
  [{ restoreFrom: backup, externalMembers: [{ host: "old" }] }, "with externalMembers the set is not new"],
  [{ metrics: true, mongod: { setParameter: { authenticationMechanisms: "SCRAM-SHA-1" } } }, "add SCRAM-SHA-256"],
  [{ restoreFrom: { ...backup, time: "2026-03-01 10:00" } }, "restoreFrom.time: 2026-03-01 10:00 has no time zone"],
  [{ restoreFrom: { ...backup, time: "2026-03-01T10:00Z", backup: "b" } }, "time is given too"],
  [{ backup, restoreInPlace: {} }, "restoreInPlace.time: it is missing"],
  [{ backup, restoreInPlace: { time: "2026-03-01 10:00" } }, "restoreInPlace.time: 2026-03-01 10:00 has no time zone"],
  [{ backup, restoreInPlace: { time: "2026-03-01T10:00Z", backup: "b" } }, "time is given too"],
  [{ restoreInPlace: { backup: "b" } }, "the set has no backups of its own"],
  [{ backup, restoreInPlace: { backup: "b", encryption: { secretName: "a" } } }, "open with backup.encryption"],
  [{ backup, restoreInPlace: { backup: "b" }, externalMembers: [{ host: "old" }] }, "would keep the old data"],
  [{ backup, restoreInPlace: { backup: "b" }, startEmpty: "e1" }, "startEmpty is set too"],
  [{ metrics: true, users: { "replset-metrics": { db: "a", roles: ["read"] } } }, "metrics uses this name"],
  [{ metrics: { runbookUrl: "https://wiki.test/{{ x }}" } }, "metrics.runbookUrl"],
])("%j is refused once: %s", (changes, text) => {
  const problems = checkSpec({ ...BASE, ...changes }).problems.map(describeProblem);
  expect(problems).toEqual([expect.stringContaining(text)]);
  expect(problems[0]).not.toContain("hunter2");
});

test.each([
  { backup: { storage: s3({ endpoint: "https://backups.example.com/s3" }), schedule: "@every 6h" } },
  { restoreFrom: { ...backup, time: 1772359200 } },
  // What Pulumi makes of a time with an offset, and of a backup's name, that have no quotes.
  { restoreFrom: { ...backup, time: "2026-12-29 09:45:30 +0100 +0100" } },
  { restoreFrom: { ...backup, backup: "2026-12-29 08:45:30 +0000 UTC" } },
])("%j is taken", (changes) => expect(checkSpec({ ...BASE, ...changes }).problems).toEqual([]));

test("PBM's image follows MongoDB's series, and rclone's is of the version that the lab runs", () => {
  const tags = ["4.4.2", "5.0.3", "6.0.16", "7.0.34"].map((version) => imagesOf({ version }).pbm.split(":")[1]);
  expect(tags).toEqual(["2.5.0", "2.7.0", "2.10.0", "2.15.0"]);
  expect(readFileSync("test/lab/build-images.sh", "utf8")).toContain(`rclone=${imagesOf(BASE).rclone.split(":")[1]}\n`);
});

test("a backup is found by its name as Pulumi rewrites it", () => {
  const { restore } = backupNeeds(specOf({ restoreFrom: { ...backup, backup: "2026-03-01 10:00:00 +0000 UTC" } }), []);
  expect(restore.description).toBe("backup 2026-03-01T10:00:00Z from s3://backups/shop");
});

const podOf = (changes, order = {}, kit = {}) =>
  agentPod({ set: "mongo", images: {}, ...kit }, surroundingsOf(specOf(changes)), {
    kind: "claim",
    storage: s3(),
    ...order,
  });

test.each(["s3", "gcs", "azure"])("only a pod with no keys may ask the cloud for its identity: %s", async (service) => {
  const folder = mkdtempSync(`${tmpdir()}/replset-remote-`);
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const identityOf = async (access) => {
    const storage = { [service]: { bucket: "backups", ...access } };
    const { env } = await remoteOf({ storage, places: { keys: folder } }, folder, 0);
    return [
      podOf({}, { storage }).spec.serviceAccountName,
      env.RCLONE_CONFIG_STORE_ENV_AUTH,
      env.AWS_EC2_METADATA_DISABLED,
    ];
  };
  expect(await identityOf({ secretName: "keys" })).toEqual(["mongo", "false", "true"]);
  expect(await identityOf({ serviceAccountName: "backups" })).toEqual(["backups", "true", "false"]);
});

test("the agent's containers have limits where the members have, which a quota may demand", () => {
  const limitsOf = ({ spec }) => [...spec.initContainers, ...spec.containers].map(({ resources }) => resources.limits);
  expect(limitsOf(podOf({}))).toEqual([undefined, undefined]);
  expect(limitsOf(podOf({ resources: { limits: { cpu: "2", memory: "8Gi" } } }))).toEqual(
    Array(2).fill({ cpu: "2", memory: "512Mi" }),
  );
});

test("a scratch set on a node's own disk asks for its room, and has a CPU limit where the members have", () => {
  expect(resourcesFor({ scratch: { size: "1Gi", isClaim: false } }, { limits: { cpu: "4" } }, 1000)).toMatchObject({
    requests: { "ephemeral-storage": "1500" },
    limits: { cpu: "4", memory: "2Gi" },
  });
  const scratch = { size: "1Gi", isClaim: true, resources: { limits: { memory: "8Gi" } } };
  expect(resourcesFor({ scratch }, {}, 1000)).toEqual({
    requests: { cpu: "100m", memory: "512Mi" },
    limits: { memory: "8Gi" },
  });
});

test.each(["short", "a key that is long enough\nand has a second line"])(
  "the encryption key %j is refused",
  async (key) => {
    const api = { get: async () => ({ data: { key: btoa(key) } }) };
    await expect(
      requireAccess(api, BASE, { claimName: "c", encryption: { secretName: "key" } }, "backup"),
    ).rejects.toThrow("backup.encryption: the key in Secret db/key is not one line of 16 or more");
  },
);

test("a mesh's proxy ends with a Job, and jobAnnotations reach only the pods that end", () => {
  const annotationsOf = (kind) => podOf({}, { kind }, { jobAnnotations: { inject: "false" } }).metadata.annotations;
  expect(annotationsOf("backUp")).toMatchObject({ "sidecar.istio.io/nativeSidecar": "true", inject: "false" });
  expect(annotationsOf("follow").inject).toBeUndefined();
});

test("of env only a proxy reaches the agent, and no text of the user's is expanded", () => {
  const [task, ...others] = podOf({ env: { HTTPS_PROXY: "http://proxy", TZ: "UTC" } }, { name: "$(TZ)" }).spec
    .containers[0].env;
  expect([task.value.includes("$"), JSON.parse(task.value).name]).toEqual([false, "$(TZ)"]);
  expect(others).toEqual([{ name: "HTTPS_PROXY", value: "http://proxy" }]);
});

test.each([
  ["shop", 1],
  ["shop/staging", 1],
  ["", 1],
  ["shop-2", 0],
])("beside a set under shop, a second set of the program under %j has %i problems", async (prefix, count) => {
  const provider = createProvider(new ProviderRun());
  const check = (name, storage) =>
    provider.check({}, { connection: { kubernetes: { name, namespace: "db" } }, storage: storageOf({ storage }, "") });
  await check("first", s3());
  expect((await check("first", s3())).failures).toEqual([]);
  const { failures } = await check("second", s3({ prefix }));
  expect(failures.map(({ reason }) => reason)).toEqual(Array(count).fill(expect.stringContaining("would both write")));
});
