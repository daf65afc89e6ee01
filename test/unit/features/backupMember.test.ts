import * as pulumi from "@pulumi/pulumi";
import { describe, expect, test } from "vitest";
import { MongoReplicaSet } from "../../../components";
import { createAuthority, issueCertificate } from "../../../components/converge/security/authority";
import { backupMemberOf, withBackupMember } from "../../../components/features/backup/member";
import { factsOf } from "../../../components/features/metrics/facts";
import { rulesOf } from "../../../components/features/metrics/rules";
import { goalOf } from "../../../components/observe/inputs";
import { readMaterial } from "../../../components/observe/security/material";
import { createProvider } from "../../../components/pulumi/providers/prerequisites/provider";
import { preview } from "../../../components/pulumi/providers/replicaSetConfig/preview";
import { ProviderRun } from "../../../components/pulumi/providers/run";
import { checkSpec } from "../../../components/replicaSet/check";
import { describeProblem } from "../../../components/shared/problem";
import { UNKNOWN, mapValues } from "../../../components/shared/values";
import { base64 } from "../../support/apiServer";
import { findingsOf, plain, surveyOf } from "../../support/examination";

const BASE = { name: "mongo", namespace: "db", version: "8.0.23", members: 3, storage: { size: "1Gi" } };
const LOCAL = { members: [{ node: "db-a" }], storage: { size: "1Gi", local: { path: "/mnt" } } };
const FIT = { name: "spare", hidden: true, votes: 0 };
const backup = (member) => ({ backup: { storage: { volume: { size: "1Gi" } }, member } });
const hostOf = (pod) => `${pod}.mongo.db.svc.cluster.local:27017`;
const chosen = (changes) => ({ members: [{}, { ...FIT, ...changes }], ...backup("spare") });
const problemsOf = (changes) => checkSpec({ ...BASE, ...backup(), ...changes }).problems.map(describeProblem);

test.each([
  [LOCAL, "backup.member.node: local storage needs each member's node"],
  [{ ...LOCAL, backup: { storage: { s3: { bucket: UNKNOWN } } } }, "backup.member.node: local storage needs"],
  [backup({ node: "db-d" }), "backup.member.node: a provisioner chooses the node"],
  [
    { ...LOCAL, nodeSelector: { "kubernetes.io/hostname": "db-a" }, ...backup({ node: "db-d" }) },
    "backup.member is pinned to another node",
  ],
  [{ members: [{ name: "backup" }] }, "backup.member.name: members[0] is called backup too"],
  [{ name: "m".repeat(46) }, "backup.member.name: the StatefulSet"],
  [{ members: 50 }, "backup.member: the set has 50 members"],
  [{ members: 49, externalMembers: [{ host: "old" }] }, "backup.member: the set has 50 members"],
  [backup({ resources: { limits: { memory: "100Mi" } } }), "backup.member.resources.limits.memory: 100Mi leaves"],
  [backup({ storage: { size: "1Mi" } }), "backup.member.storage.size: 1Mi is too small"],
  [{ tls: true, ...backup({ horizons: { vpn: "b.test" } }) }, "backup.member.horizons: every member must name"],
  [backup({ votes: 1 }), "backup.member.votes: unknown key; take it out"],
  [{ defaultWriteConcern: { w: 2 } }, "backup.member: MongoDB would count the backup member towards the default w: 2"],
  [{ defaultWriteConcern: { w: "3" } }, "set defaultWriteConcern.w to majority"],
  [backup("spare"), 'backup.member: the set has no member called "spare"'],
  [{ externalMembers: [{ host: "old" }], ...backup("old") }, "backup.member: old runs outside this stack"],
  [chosen({ hidden: false }), "backup.member: spare is not hidden"],
  [chosen({ votes: undefined }), "backup.member: spare votes"],
  [chosen({ secondaryDelaySecs: 60 }), "backup.member: spare is delayed"],
  [chosen({ buildIndexes: false }), "backup.member: spare builds no indexes"],
  [chosen({ arbiterOnly: true, votes: 1 }), "backup.member: spare is an arbiter"],
  [{ ...chosen(), defaultWriteConcern: { w: 2 } }, "backup.member: spare is needed for the default w: 2"],
  [{ members: [{ tags: { replsetBackup: "shared" } }] }, "members[0].tags.replsetBackup: the component sets this tag"],
])("refused with one error: %j", (changes, message) => {
  expect(problemsOf(changes)).toEqual([expect.stringContaining(message)]);
});

test.each([
  { members: 49 },
  { defaultWriteConcern: { w: 1 } },
  { ...LOCAL, ...backup({ node: "db-a" }) },
  { ...LOCAL, ...backup({ storage: { storageClassName: "gp3" } }) },
  { ...LOCAL, ...backup(UNKNOWN) },
  { tls: true, members: [{ name: "z", horizons: { vpn: "z.test", lan: "z.lan" } }] },
  { members: [{}, {}, FIT], defaultWriteConcern: { w: 2 }, ...backup("spare") },
])("accepted: %j", (changes) => {
  expect(problemsOf(changes)).toEqual([]);
});

test.each([
  [backup(), "mongo-backup-0", "1Gi"],
  [backup({ name: "copy", storage: { size: "5Gi" } }), "mongo-copy-0", "5Gi"],
  [chosen({ storage: { size: "2Gi" } }), "mongo-spare-0", "2Gi"],
  [{ members: [{}, { hidden: true, votes: 0 }], ...backup("mongo-1") }, "mongo-1", "1Gi"],
])("the member of %j is %s", (changes, pod, size) => {
  const spec = { ...BASE, ...changes };
  const member = { pod, host: hostOf(pod), claimName: `data-${pod}`, spec: { storage: { size } } };
  expect([backupMemberOf(spec), backupMemberOf(withBackupMember(spec))]).toMatchObject([member, member]);
});

async function deploy(changes) {
  const children = [];
  const newResource = ({ type, name, inputs }) => {
    children.push({ type, inputs });
    return { id: name, state: { ...inputs, known: [], knownDirectories: [], mayUseLease: true } };
  };
  await pulumi.runtime.setMocks({ newResource, call: () => ({}) });
  const set = new MongoReplicaSet("set", { ...BASE, ...changes });
  const addresses = await pulumi.all([set.hosts, set.connectionString, set.externalHosts]).promise();
  await pulumi.runtime.waitForRPCs();
  const all = (kind) => children.filter(({ type }) => type.endsWith(`:${kind}`)).map(({ inputs }) => inputs);
  const named = (kind, name) => all(kind).find(({ metadata }) => metadata.name === name)?.spec;
  return { addresses, all, named, config: all("ReplicaSetConfig")[0] };
}

const selects = ({ matchLabels, matchExpressions = [] }, { metadata: { labels } }) =>
  Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
  matchExpressions.every(({ key, operator }) => operator === "DoesNotExist" && !(key in labels));

const APART = { labelSelector: { matchLabels: { "app.kubernetes.io/instance": "mongo" } }, topologyKey: "host" };
const REQUIRED = { affinity: { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [APART] } } };

describe("the children", () => {
  test.each([
    [{}, undefined],
    [{ ...LOCAL, ...REQUIRED }, { node: "db-a" }],
    [{ members: [{ name: "z" }], tls: true, expose: { type: "LoadBalancer", domain: "db.test" } }, undefined],
    [{ members: [{ horizons: { vpn: "a.test" } }], tls: true }, { horizons: { vpn: "b.test" } }],
    [{ members: [{}, FIT] }, "spare"],
  ])("of %j keep their templates, certificate and addresses when backups are turned on", async (changes, member) => {
    const [off, on] = [await deploy(changes), await deploy({ ...changes, ...backup(member) })];
    for (const { metadata, spec } of off.all("StatefulSet"))
      expect(on.named("StatefulSet", metadata.name)).toEqual(spec);
    expect(on.config.workload.hostnames).toEqual(off.config.workload.hostnames);
    expect(on.addresses).toEqual(off.addresses);
    // The one more is the agent's.
    expect(on.all("Service").length).toBe(off.all("Service").length + 1);
    expect(goalOf(on.config).config.members.at(-1)).toMatchObject({ hidden: true, votes: 0, priority: 0 });
  });

  test("leave the backup member out of the disruption budget, anti-affinity, spread and SRV records", async () => {
    const { named } = await deploy(backup());
    const [member, copy] = ["mongo", "mongo-backup"].map((name) => named("StatefulSet", name).template);
    const selectors = [
      named("PodDisruptionBudget", "mongo").selector,
      member.spec.affinity.podAntiAffinity.preferredDuringSchedulingIgnoredDuringExecution[0].podAffinityTerm
        .labelSelector,
      member.spec.topologySpreadConstraints[0].labelSelector,
    ];
    for (const selector of selectors)
      expect([selects(selector, member), selects(selector, copy)]).toEqual([true, false]);
    expect([copy.spec.affinity, copy.spec.topologySpreadConstraints]).toEqual([undefined, undefined]);

    const { selector, ports } = named("Service", "mongo");
    const portsOf = ({ spec }) =>
      ports.filter(({ targetPort }) => Object.values(spec.containers[0].ports[0]).includes(targetPort));
    expect(selects({ matchLabels: selector }, copy)).toBe(true);
    expect([member, copy].map((pod) => portsOf(pod).map(({ name }) => name))).toEqual([
      ["mongodb", "every-member"],
      ["every-member"],
    ]);
  });

  test("leave it out of the user's own anti-affinity, in both directions", async () => {
    const nodeAffinity = { preferredDuringSchedulingIgnoredDuringExecution: [] };
    const { named } = await deploy({ affinity: { ...REQUIRED.affinity, nodeAffinity }, ...backup() });
    const [member, copy] = ["mongo", "mongo-backup"].map((name) => named("StatefulSet", name).template);
    const [{ labelSelector }] = member.spec.affinity.podAntiAffinity.requiredDuringSchedulingIgnoredDuringExecution;
    expect([selects(labelSelector, member), selects(labelSelector, copy)]).toEqual([true, false]);
    expect(copy.spec.affinity).toEqual({ nodeAffinity });
  });
});

test("the plan that adds the member says once what it costs, and warns of numeric write concerns", async () => {
  const resources = { requests: { cpu: "1" }, limits: { memory: "2Gi" } };
  const [off, on] = [await deploy({}), await deploy(backup({ resources, storage: { size: "3Gi" } }))];
  const documentAfter = async ({ config }) => {
    const state = { ...config, config: goalOf(config).config, concerns: goalOf(config).concerns };
    return (await preview(new ProviderRun({}), { ...on.config, connection: UNKNOWN }, state)).document;
  };
  expect(await documentAfter(off)).toMatchObject({
    restarts: 0,
    notes: expect.arrayContaining([
      expect.stringMatching(/mongo-backup-0 costs one more mongod, with requests of .*memory 2Gi.* a volume of 3Gi/),
    ]),
    warnings: [expect.stringContaining('apps that send a number must send w: "majority"')],
  });
  expect(JSON.stringify(await documentAfter(on))).not.toContain("mongo-backup-0");
});

test("a refusal that needs the old arguments names the key under backup.member too", async () => {
  const inputsOf = async (size) => ({
    ...(await deploy(backup({ storage: { size } }))).all("Groundwork")[0],
    connection: UNKNOWN,
  });
  const { failures } = await createProvider(new ProviderRun({})).check(await inputsOf("3Gi"), await inputsOf("2Gi"));
  expect(JSON.stringify(failures)).toMatch(/backup\.member\.storage\.size.*a volume cannot shrink/);
});

test("the user's certificate must name the member", async () => {
  const { workload } = (await deploy({ members: 1, tls: { secretName: "own" }, ...backup() })).config;
  const authority = await createAuthority("root");
  const readWith = async (...pods) => {
    const names = pods.map((pod) => hostOf(pod).split(":")[0]);
    const { chain, key } = await issueCertificate(authority, undefined, names, 30);
    const data = mapValues({ "ca.crt": authority.certificate, "tls.crt": chain, "tls.key": key }, base64);
    return readMaterial({ get: async (path) => (path.endsWith("/own") ? { data } : undefined) }, BASE, workload);
  };
  await expect(readWith("mongo-0")).rejects.toThrow(
    /^backup.member: tls.crt of Secret own does not name mongo-backup-0/,
  );
  await expect(readWith("mongo-backup-0")).rejects.toThrow(/^tls.secretName: tls.crt does not name mongo-0/);
  await expect(readWith("mongo-0", "mongo-backup-0")).resolves.toHaveProperty("ownCertificate");
});

test("its lag during a backup is no alert and no finding", () => {
  const { rules } = rulesOf(factsOf(withBackupMember({ ...BASE, metrics: true, ...backup() }))).groups[0];
  const watches = (name) => rules.find(({ alert }) => alert === name).expr.includes("mongo-backup-0");
  expect(["MongoDBMemberDown", "MongoDBReplicationLag", "MongoDBNoFaultTolerance"].map(watches)).toEqual([
    true,
    false,
    false,
  ]);
  const findingsWith = (tags) => findingsOf(surveyOf([...plain(3), { ...FIT, tags }], { behind: [0, 0, 0, 600] }));
  expect(findingsWith({})).toMatchObject([{ check: "member-lagging" }]);
  expect(findingsWith({ replsetBackup: "dedicated" })).toEqual([]);
});
