// One set, on a cluster with a slow provisioner, through a kubeconfig whose token is revoked, with the debug log on.
import { mkdirSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { kubeconfigOf } from "../support/apiServer";
import { apply, kubectl, run } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet } from "../support/labSet";
import { replset } from "../support/replset";

const DEBUG = { REPLSET_DEBUG: "1" };
const user = { db: "shop", roles: ["read"] };

let set, name, cluster;
const tokens = [];
const secrets = [];
let cliOutput = "";

beforeAll(async () => {
  set = await LabSet.declare({ members: "1", users: { app: user, leaver: user } });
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
  const logins = await Promise.all(["app", "leaver"].map((username) => set.secret(`mongo-user-${username}`)));
  secrets.push(...keys.map(({ value }) => value), ...logins.map(({ password }) => password));
});

test("once the stored token is revoked, replset uses the current context if that is the same cluster", async () => {
  await revokeFirstToken();
  const stranded = await status({ KUBECONFIG: "/nonexistent" });
  expect(stranded.code).toBe(1);
  expect(stranded.words).toContain("make that cluster kubectl's current context, or run pulumi up");
  const helped = await status();
  expect(helped.words).toContain("so kubectl's current context is used");
  expect(JSON.parse(helped.stdout).members).toMatchObject([{ state: "PRIMARY" }]);
});

test("with a new token, replset report reads the plan through the debug log, and explains the updates", async () => {
  await useNewToken();
  const preview = await set.edit({ users: { app: user }, settings: { chainingAllowed: false } }).preview("--json");
  expect(preview).toMatch(/debug \S+ observation/);
  const { stdout } = await replset(["report"], { input: preview });
  expect(stdout).toMatch(/1\. .*chainingAllowed/);
  expect(stdout).toContain("the kubeconfig of mongo has changed");
  expect(stdout).not.toMatch(/debug|was not read/);
});

test("a removed user is dropped with the new token, and the state gets that token", async () => {
  await set.stack.up();
  expect((await set.command(0, { usersInfo: 1 }, "shop")).users.map(({ user }) => user)).toEqual(["app"]);
  const state = await set.stack.succeed("stack", "export", "--show-secrets");
  expect(tokens.map((token) => state.includes(token))).toEqual([false, true]);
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
  expect(forms).toHaveLength(10);
  expect(forms.filter((form) => everything.includes(form))).toEqual([]);
});
