import { expect, test } from "vitest";
import { createProvider } from "../../../components/features/backup/backupStorage/provider";
import { backupImageOf } from "../../../components/features/backup/images";
import { agentHosts, agentsPod } from "../../../components/features/backup/pods";
import { storageOf } from "../../../components/features/backup/storage";
import { ProviderRun } from "../../../components/pulumi/providers/run";
import { checkSpec, specWarnings } from "../../../components/replicaSet/check";
import { describeProblem } from "../../../components/shared/problem";

const BASE = { name: "mongo", namespace: "db", version: "8.0.23", members: 3, storage: { size: "1Gi" } };
const s3 = (changes = {}) => ({ s3: { bucket: "backups", prefix: "shop", secretName: "keys", ...changes } });
const backup = { storage: s3() };
const specOf = (changes) => checkSpec({ ...BASE, backup, ...changes }).value;

test.each([
  [{ backup: { storage: {} } }, "backup.storage: it needs one kind of storage"],
  [{ backup: { storage: s3({ bucket: "s3://backups" }) } }, "with no s3:// and no path"],
  [{ backup: { storage: s3({ prefix: "a/../b" }) } }, "backup.storage.s3.prefix"],
  [{ backup: { storage: s3({ prefix: "a+b" }) } }, "of letters, digits"],
  [{ backup, replicaSetName: "a+b" }, "PBM cannot keep slices in a bucket"],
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
  [{ backup, images: { backup: "percona/percona-backup-mongodb:2.5.0" } }, "PBM 2.5 does not support MongoDB 8.0"],
  [{ backup, restoreFrom: { storage: s3({ prefix: "/shop/" }) } }, "holds the backups of the source"],
  [{ backup, restoreFrom: { storage: s3({ prefix: "shop/old" }) } }, "neither above nor below"],
  [{ backup, restoreFrom: { storage: s3({ prefix: undefined }) } }, "neither above nor below"],
  [{ restoreFrom: backup, externalMembers: [{ host: "old" }] }, "with externalMembers the set is not new"],
  [{ metrics: true, mongod: { setParameter: { authenticationMechanisms: "SCRAM-SHA-1" } } }, "add SCRAM-SHA-256"],
  [{ restoreFrom: { ...backup, time: "2026-03-01 10:00" } }, "restoreFrom.time: 2026-03-01 10:00 has no time zone"],
  [{ restoreFrom: { ...backup, time: "2026-03-01T10:00Z", backup: "b" } }, "time is given too"],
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

test("PBM's image follows MongoDB's series, and a minor release draws a warning", () => {
  const tags = ["4.4.2", "5.0.3", "6.0.16", "7.0.34"].map((version) => backupImageOf({ version }).split(":")[1]);
  expect(tags).toEqual(["2.5.0", "2.7.0", "2.10.0", "2.15.0"]);
  expect(specWarnings(specOf({ version: "8.3.7" })).join()).toContain("Percona does not test PBM");
});

test("arbiters, delayed members and members without indexes get no agent", () => {
  const hidden = { hidden: true, votes: 0 };
  const members = [{}, { arbiterOnly: true }, { ...hidden, secondaryDelaySecs: 9 }, { ...hidden, buildIndexes: false }];
  expect(agentHosts(specOf({ members: [...members, hidden] })).map((host) => host.split(".")[0])).toEqual([
    "mongo-0",
    "mongo-4",
  ]);
});

test("only an agent with no keys uses a ServiceAccount of yours, and may ask the cloud for its identity", () => {
  const identityOf = (storage) => {
    const { serviceAccountName, containers } = agentsPod(specOf({}), storageOf("mongo", storage)).spec;
    return [serviceAccountName, containers[0].env.find(({ name }) => name === "AWS_EC2_METADATA_DISABLED").value];
  };
  expect(identityOf(s3())).toEqual(["mongo", "true"]);
  expect(identityOf(s3({ secretName: undefined, serviceAccountName: "pbm" }))).toEqual(["pbm", "false"]);
});

test.each([
  ["shop", 1],
  ["shop/staging", 1],
  ["", 1],
  ["shop-2", 0],
])("beside a set under shop, a second set of the program under %j has %i problems", async (prefix, count) => {
  const provider = createProvider(new ProviderRun());
  const check = (name, storage) =>
    provider.check({}, { connection: { kubernetes: { name, namespace: "db" } }, storage: storageOf(name, storage) });
  await check("first", s3());
  expect((await check("first", s3())).failures).toEqual([]);
  const { failures } = await check("second", s3({ prefix }));
  expect(failures.map(({ reason }) => reason)).toEqual(Array(count).fill(expect.stringContaining("would both write")));
});
