// One set, on a cluster with a slow provisioner, through a kubeconfig whose token is revoked, with the debug log on.
import { mkdirSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { kubeconfigOf, startHttpProxy } from "../support/apiServer";
import { apply, kubectl, run } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet } from "../support/labSet";
import { replset } from "../support/replset";

const DEBUG = { REPLSET_DEBUG: "1" };
const user = { db: "shop", roles: ["read"] };
const filter = { namespace: "shop.orders", query: "{ status: 1 }", indexes: ["_id_"] };

let set, name, cluster;
const tokens = [];
const secrets = [];
let cliOutput = "";

beforeAll(async () => {
  set = await LabSet.declare({ members: "1", users: { app: user }, indexFilters: [filter] });
  Object.assign(set.stack.env, DEBUG);
  name = `${set.spec.namespace}.slow`;
  set.edit({ storage: { size: "1Gi", storageClassName: name } });
  cluster = JSON.parse(await kubectl("config", "view", "--raw", "--minify", "--flatten", "-o", "json")).clusters[0]
    .cluster;
  await apply(
    {
      apiVersion: "storage.k8s.io/v1",
      kind: "StorageClass",
      metadata: { name },
      provisioner: "lab.test/by-hand",
      volumeBindingMode: "Immediate",
    },
    { apiVersion: "v1", kind: "Namespace", metadata: { name: set.spec.namespace } },
  );
  await set.kubectl("create", "serviceaccount", "deployer");
  await kubectl(
    "create",
    "clusterrolebinding",
    name,
    "--clusterrole=cluster-admin",
    `--serviceaccount=${set.spec.namespace}:deployer`,
  );
});

afterAll(async () => {
  await kubectl("delete", "clusterrolebinding", name, "--ignore-not-found");
  await set.remove();
});

/** The token is good for as long as a Secret exists. */
async function useNewToken() {
  const anchor = `token-${tokens.length}`;
  await set.kubectl("create", "secret", "generic", anchor);
  const token = (
    await set.kubectl("create", "token", "deployer", "--bound-object-kind=Secret", `--bound-object-name=${anchor}`)
  ).trim();
  tokens.push(token);
  await set.stack.succeed("config", "set", "--secret", "kubernetes:kubeconfig", kubeconfigOf(cluster, { token }));
}

async function revokeFirstToken() {
  await set.kubectl("delete", "secret", "token-0");
  const input = kubeconfigOf(cluster, { token: tokens[0] });
  const ask = () =>
    run("sh", ["-c", 'cat >"$KUBECONFIG" && kubectl get --raw /api'], {
      input,
      env: { KUBECONFIG: set.stack.path("revoked") },
    });
  // The API server remembers a good token for some seconds.
  await eventually(() => expect(ask()).rejects.toThrow(/logged in|Unauthorized/));
}

async function supplyVolume() {
  const directory = set.directory(0, "node-3");
  mkdirSync(directory, { recursive: true });
  const onNode = { key: "kubernetes.io/hostname", operator: "In", values: ["node-3"] };
  const spec = {
    capacity: { storage: "1Gi" },
    accessModes: ["ReadWriteOnce"],
    storageClassName: name,
    local: { path: `/mnt/disks/${set.spec.namespace}/mongo-0` },
    nodeAffinity: { required: { nodeSelectorTerms: [{ matchExpressions: [onNode] }] } },
  };
  await apply({ apiVersion: "v1", kind: "PersistentVolume", metadata: { name }, spec });
}

async function status(env = {}) {
  const options = { cwd: set.stack.directory, env: { ...set.stack.env, ...env } };
  const result = await replset(["status", "--json", "--stack", set.stack.name], options);
  cliOutput += result.stdout + result.stderr;
  return { ...result, words: result.stderr.replace(/\s+/g, " ") };
}

test("the first update outwaits a volume of an Immediate class that comes late", async () => {
  await useNewToken();
  let supplying;
  const { code, output } = await set.stack.run(["up", "--yes", "--skip-preview"], (text) => {
    // A member that is blocked with no hope is given up after 20 s.
    const times = [...text.matchAll(/debug (\S+) step mongo: blocked, .*unbound immediate/g)].map(([, time]) =>
      Date.parse(time),
    );
    if (times.at(-1) - times[0] > 25_000) supplying ??= supplyVolume();
  });
  await supplying;
  expect(code, output).toBe(0);
  expect(supplying).toBeDefined();

  const { keys } = JSON.parse((await set.secret("mongo-runtime"))["state.json"]);
  secrets.push(...keys.map(({ value }) => value), (await set.secret("mongo-user-app")).password);
});

test("once the stored token is revoked, replset uses the current context if that is the same cluster", async () => {
  await revokeFirstToken();
  const stranded = await status({ KUBECONFIG: "/nonexistent" });
  expect(stranded.code).toBe(1);
  expect(stranded.words).toContain("make that cluster kubectl's current context, or run pulumi up");

  // That context has a plugin and a proxy, so both meet a real API server and a real port-forward.
  const proxy = await startHttpProxy(Number(new URL(cluster.server).port));
  const newToken = `kubectl -n ${set.spec.namespace} create token deployer`;
  const script = `echo ran >&2; printf '{"status":{"token":"%s"}}' "$(${newToken})"`;
  const exec = { command: "sh", args: ["-c", script], env: [{ name: "KUBECONFIG", value: set.stack.env.KUBECONFIG }] };
  writeFileSync(set.stack.path("own"), kubeconfigOf({ ...cluster, "proxy-url": `http://${proxy.address}` }, { exec }));
  const helped = await status({ KUBECONFIG: set.stack.path("own") });
  expect(helped.stderr.match(/^ran$/gm)).toHaveLength(1);
  expect(proxy.tunnels.length).toBeGreaterThan(1);
  expect(helped.words).toContain("so kubectl's current context is used");
  expect(JSON.parse(helped.stdout).members).toMatchObject([{ state: "PRIMARY" }]);
});

test("with a new token, replset report reads the plan through the debug log, and explains the updates", async () => {
  await useNewToken();
  // The filter could not be set without its collection, so now it is drift.
  await set.command(0, { create: "orders" }, "shop");
  const preview = await set.edit({ settings: { chainingAllowed: false } }).preview("--json");
  expect(preview).toMatch(/debug \S+ observation/);
  const { stdout } = await replset(["report"], { input: preview });
  expect(stdout).toMatch(/1\. .*chainingAllowed/);
  expect(stdout).toContain("the kubeconfig of mongo has changed");
  expect(preview).toMatch(/drift: .*is missing on mongo-0/);
  expect(stdout).not.toMatch(/debug|was not read/);
});

test("the last user and filter are removed with the new token, and the state gets that token", async () => {
  await set.edit({ users: undefined, indexFilters: undefined }).up();
  expect((await set.command(0, { usersInfo: 1 }, "shop")).users).toEqual([]);
  const { resources } = JSON.parse(await set.stack.succeed("stack", "export", "--show-secrets")).deployment;
  // Refresh, destroy and replset use what these two have stored.
  for (const kind of ["Groundwork", "ReplicaSetConfig"]) {
    const stored = JSON.stringify(resources.find(({ type }) => type.endsWith(`:${kind}`)));
    expect(
      tokens.map((token) => stored.includes(token)),
      kind,
    ).toEqual([false, true]);
  }
});

test("the debug log shows observations, steps and requests, and no password, key or token", () => {
  const requests = [
    "observation mongo: config \\S+; primary mongo-0; mongo-0 healthy",
    "step mongo: .*chainingAllowed",
    "kubernetes GET \\S+/secrets/mongo-runtime -> 200",
    "kubernetes WebSocket \\S+/pods/mongo-0/portforward -> open",
    "mongodb mongo-0 shop.createUser -> ok",
  ];
  for (const request of requests) expect(set.stack.transcript).toMatch(new RegExp(`debug \\S+ ${request}`));
  expect(cliOutput).toMatch(/^debug \S+ mongodb mongo-0 admin.replSetGetStatus -> ok/m);

  const everything = set.stack.transcript + cliOutput;
  const forms = [...secrets, ...tokens].flatMap((secret) => [secret, Buffer.from(secret).toString("base64")]);
  expect(forms).toHaveLength(8);
  expect(forms.filter((form) => everything.includes(form))).toEqual([]);
});
