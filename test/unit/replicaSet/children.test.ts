// With Pulumi's mocks, for what the lab cannot run: the provider of @pulumi/command, IPv6, and other kernels and clouds.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as k8s from "@pulumi/kubernetes";
import * as pulumi from "@pulumi/pulumi";
import { afterAll, expect, test, vi } from "vitest";
import { LocalStorage, MongoReplicaSet } from "../../../components";
import { goalOf } from "../../../components/observe/inputs";
import { kernelCheckEnv } from "../../../components/pulumi/pod/options";
import { preview } from "../../../components/pulumi/providers/replicaSetConfig/preview";
import { createProvider } from "../../../components/pulumi/providers/replicaSetConfig/provider";
import { ProviderRun } from "../../../components/pulumi/providers/run";
import { UNKNOWN } from "../../../components/shared/values";
import { STARTED, runStartScript } from "../../support/startScript";

const scratch = mkdtempSync(join(tmpdir(), "replset-children-"));
afterAll(() => rmSync(scratch, { recursive: true }));

async function childrenOf(changes, options = () => ({})) {
  const children = [];
  const newResource = ({ type, name, inputs }) => {
    children.push({ type, name, inputs });
    return { id: name, state: { ...inputs, known: [], knownDirectories: [], mayUseLease: true } };
  };
  await pulumi.runtime.setMocks({ newResource, call: () => ({}) });
  const args = { name: "mongo", namespace: "db", version: "8.0.23", members: [{ node: "db-a" }], ...changes };
  await new MongoReplicaSet("set", args, options()).hosts.promise();
  // Before the next test replaces the mocks.
  await pulumi.runtime.waitForRPCs();
  return (type) => children.filter((child) => child.type.endsWith(type)).map(({ inputs }) => inputs);
}

test("the local command makes the directory, whatever its path looks like, and leaves one that holds data", async () => {
  const path = join(scratch, 'it\'s $(touch pwned); `id` "x"');
  const children = await childrenOf({
    runAsUser: process.getuid() || 999,
    storage: { size: "1Gi", local: { path }, directories: { createWith: "local" } },
  });
  const [{ create }] = children("local:Command");
  const directory = `${path}/db/mongo-0`;
  execFileSync("sh", ["-c", create], { cwd: scratch });
  expect([statSync(directory).uid, statSync(directory).mode & 0o777]).toEqual([process.getuid() || 999, 0o770]);
  expect(readdirSync(scratch)).not.toContain("pwned");

  writeFileSync(`${directory}/WiredTiger`, "");
  const { ctimeMs } = statSync(directory);
  execFileSync("sh", ["-c", create]);
  expect(statSync(directory).ctimeMs).toBe(ctimeMs);
  expect(children("Job")).toEqual([]);
});

test("the SSH command goes to the node's address, with its key kept secret", async () => {
  const ssh = { user: "ops", privateKey: "KEY", hosts: { "db-a": "192.0.2.7" } };
  const children = await childrenOf({
    storage: { size: "1Gi", local: { path: "/mnt" }, directories: { createWith: "ssh", sudo: true, ssh } },
  });
  const [{ create, connection }] = children("remote:Command");
  expect(create).toMatch(/^'sudo' '-n' 'env' 'PLACE=new' 'sh' .* '\/mnt\/db\/mongo-0' '999' 'mongo'$/s);
  expect(connection.value).toMatchObject({ host: "192.0.2.7", user: "ops", port: 22, privateKey: "KEY" });
});

test("prepared disks get a volume and nothing else, and the pod takes the user's options", async () => {
  const options = {
    tolerations: [{ key: "a", operator: "Exists" }],
    priorityClassName: "high",
    affinity: { nodeAffinity: {} },
  };
  const children = await childrenOf({
    ...options,
    imagePullSecrets: ["pull"],
    labels: { team: "shop" },
    storage: { size: "1Gi", local: { path: "/mnt" }, directories: { createWith: "none" } },
  });
  expect([children("Job"), children("Command"), children("PersistentVolume")].map((list) => list.length)).toEqual([
    0, 0, 1,
  ]);
  const { template } = children("StatefulSet")[0].spec;
  expect(template).toMatchObject({
    metadata: { labels: { team: "shop" } },
    spec: { ...options, imagePullSecrets: [{ name: "pull" }] },
  });
  expect(Object.keys(template.spec.containers[0]).filter((key) => key.endsWith("Probe"))).toEqual(["readinessProbe"]);
});

test.each([
  ["10.1.2.3", false],
  ["10.1.2.3,fd00::3", true],
])("with the addresses %s, the start script asks for IPv6: %s", async (addresses, expected) => {
  const run = runStartScript({ voters: "voters\n" }, { POD_IPS: addresses });
  await run.ended;
  expect([run.log.includes(STARTED), run.log.includes("--ipv6")]).toEqual([true, expected]);
});

const provisioned = { members: 1, storage: { size: "1Gi" } };
const podOf = async (changes) => (await childrenOf({ ...provisioned, ...changes }))("StatefulSet")[0].spec.template;

test("an empty podAntiAffinity takes the default away, as a small pod on GKE Autopilot needs", async () => {
  expect(Object.keys((await podOf({})).spec.affinity)).toEqual(["podAntiAffinity"]);
  expect((await podOf({ affinity: { podAntiAffinity: {} } })).spec).not.toHaveProperty("affinity");
});

test("the first plan gets a summary of users, TLS, backups and indexes", async () => {
  const children = await childrenOf({
    ...provisioned,
    tls: true,
    users: { app: { db: "shop", roles: ["read"] }, bi: { db: "shop", roles: ["read"] } },
    backup: { storage: { volume: { size: "1Gi" } } },
    collections: { "shop.orders": { indexes: { code: { key: "{ code: 1 }" } } } },
  });
  const run = new ProviderRun({});
  const printPlan = vi.spyOn(run, "printPlan").mockImplementation(() => undefined);
  const { inputs } = await createProvider(run).check({}, { ...children("ReplicaSetConfig")[0], connection: UNKNOWN });
  expect(printPlan.mock.calls[0][0].notes[0]).toBe(
    "the set gets 2 users (app, bi), TLS (requireTLS), backups (0 2 * * *), and 1 declared index",
  );
  expect(inputs).not.toHaveProperty("summary");
});

test("a live option changes only its annotation, and any other option changes the pod", async () => {
  const [plain, live] = [await podOf({}), await podOf({ mongod: { "systemLog.verbosity": "1" } })];
  const annotations = { ...plain.metadata.annotations, "mongodb-replica-set/options": "systemLog.verbosity=1" };
  expect(live).toEqual({ ...plain, metadata: { ...plain.metadata, annotations } });
  for (const setParameter of [
    { mirrorReads: "{ samplingRate: 0 }" },
    { cursorTimeoutMillis: "0x10" },
    { maxSessions: 9 },
  ])
    expect((await podOf({ mongod: { setParameter } })).spec).not.toEqual(plain.spec);
});

test("another spelling of the same pod gives the same template, and so restarts no member", async () => {
  const resources = (cpu, memory) => ({ resources: { limits: { cpu, memory } } });
  const empty = { nodeSelector: {}, extraVolumes: [], extraVolumeMounts: [], sidecars: [] };
  expect(await podOf({ ...resources(0.5, "2048Mi"), env: { B: "1", A: "true" }, runAsUser: "999", ...empty })).toEqual(
    await podOf({ ...resources("500m", "2Gi"), env: { A: "true", B: "1" } }),
  );
});

test("the plan says once that zlib goes, and only on a release that leaks through it", async () => {
  const inputsOn = async (version) => {
    const [inputs] = (await childrenOf({ ...provisioned, version }))("ReplicaSetConfig");
    return { ...inputs, connection: UNKNOWN };
  };
  const notesOf = async (inputs, workload) => {
    const { config } = goalOf(inputs);
    const state = { ...inputs, workload: { ...inputs.workload, ...workload }, config, concerns: {} };
    return (await preview(new ProviderRun({}), inputs, state)).document.notes.join();
  };
  const [leaking, fixed] = [await inputsOn("8.0.16"), await inputsOn("8.0.17")];
  const earlier = { template: "earlier", leavesZlibOut: undefined };
  expect(await notesOf(leaking, earlier)).toContain("the members restart without zlib");
  expect(await notesOf(leaking, { template: "earlier" })).not.toContain("zlib");
  expect(await notesOf(fixed, earlier)).not.toContain("zlib");
});

test("an exposed member's Service has its own annotations, and its name for every release of ExternalDNS", async () => {
  const children = await childrenOf({
    ...provisioned,
    members: [{ exposeAnnotations: { address: "fixed" } }],
    tls: true,
    expose: { type: "LoadBalancer", domain: "db.example.com" },
  });
  expect(children(":Service").find(({ spec }) => spec.type === "LoadBalancer").metadata.annotations).toMatchObject({
    address: "fixed",
    "external-dns.alpha.kubernetes.io/hostname": "mongo-0.db.example.com",
    "external-dns.kubernetes.io/hostname": "mongo-0.db.example.com",
  });
});

test("a kubeconfig that is an object reaches our providers as text", async () => {
  const kubeconfig = { "current-context": "eks", clusters: [] };
  const children = await childrenOf(provisioned, () => ({ provider: new k8s.Provider("eks", { kubeconfig }) }));
  expect(JSON.parse(children("Groundwork")[0].connection.value.kubernetes.kubeconfig)).toEqual(kubeconfig);
});

const PER_CPU = "glibc.pthread.rseq=0";
test.each([
  ["6.18.9-arch1", PER_CPU, {}, PER_CPU],
  ["5.20.0", PER_CPU, {}, PER_CPU],
  ["6.2.0", PER_CPU, {}, PER_CPU],
  ["6.19.0-rc1", PER_CPU, {}, "glibc.pthread.rseq=1"],
  ["7.0.0-14-generic", `a=b:${PER_CPU}`, {}, "a=b:glibc.pthread.rseq=1"],
  ["7.0.0", undefined, {}, "unset"],
  ["7.0.0", PER_CPU, { GLIBC_TUNABLES: PER_CPU }, PER_CPU],
  ["unknown", PER_CPU, {}, PER_CPU],
])(
  "on Linux %s, GLIBC_TUNABLES of %s with the user's env %j reaches mongod as %s",
  async (kernel, tunables, env, expected) => {
    const marks = Object.fromEntries(kernelCheckEnv({ env }).map(({ name, value }) => [name, value]));
    // Bash takes a function from a variable of this name.
    const variables = { "BASH_FUNC_uname%%": `() { echo ${kernel}; }`, GLIBC_TUNABLES: tunables, ...marks };
    const run = runStartScript({ voters: "voters\n" }, variables);
    await run.ended;
    expect(run.log).toContain(`GLIBC_TUNABLES ${expected}\n`);
  },
);

const ownVolumes = { name: "mongo", namespace: "db", path: "/mnt", size: "1Gi", nodes: ["db-a"] };
test.each([
  [MongoReplicaSet, { name: "mongo", namespace: "db", version: "8.0.23", ...provisioned }, "ReplicaSetConfig"],
  [LocalStorage, ownVolumes, "PersistentVolume"],
])("a resource that depends on a component waits for its children: %#", async (Component, args, child) => {
  const kinds = [];
  const newResource = ({ type, name, inputs }) => {
    kinds.push(type.split(":").at(-1));
    return { id: name, state: { ...inputs, known: [], knownDirectories: [], mayUseLease: true } };
  };
  await pulumi.runtime.setMocks({ newResource, call: () => ({}) });
  // As from another stack or a new cluster.
  const namespace = new Promise((resolve) => setTimeout(resolve, 20, args.namespace));
  await new k8s.core.v1.Pod("app", {}, { dependsOn: [new Component("set", { ...args, namespace })] }).urn.promise();
  expect(kinds).toContain(child);
  await pulumi.runtime.waitForRPCs();
});

test("an argument may come from the component's own parent", async () => {
  await pulumi.runtime.setMocks({ newResource: ({ name, inputs }) => ({ id: name, state: inputs }), call: () => ({}) });
  const parent = new pulumi.ComponentResource("test:index:Shop", "shop");
  const args = { name: "mongo", namespace: "db", version: "8.0.23", ...provisioned, env: { OWNER: parent.urn } };
  expect(await new MongoReplicaSet("set", args, { parent }).replicaSetName.promise()).toBe("mongo");
  await pulumi.runtime.waitForRPCs();
});
