import { readFileSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { apply, kubectl, run } from "../support/cluster";
import { ROOT } from "../support/lab";
import { LabSet, onNodes, previewedSteps, takenSteps } from "../support/labSet";

let set, firstOutput, firstStatus, setId;

beforeAll(async () => {
  const storage = { size: "2Gi", local: { path: "/mnt/disks" }, directories: { jobNamespace: "kube-system" } };
  set = await LabSet.declare({ members: onNodes(3, 1, 4), storage });
  const labels = { "pod-security.kubernetes.io/enforce": "restricted" };
  await apply({ apiVersion: "v1", kind: "Namespace", metadata: { name: set.spec.namespace, labels } });
  firstOutput = await set.stack.up();
  firstStatus = (await set.get("statefulset", "mongo")).status;
  setId = await set.healthy();
});
afterAll(() => set.remove());

const countOrders = async () => (await appCommand(await set.uri(), { count: "orders" })).n;

test("restricted pods run on the nodes named, in the order named, and are ready when the update ends", async () => {
  expect(takenSteps(firstOutput)).toEqual(previewedSteps(firstOutput));
  expect(firstOutput).toContain("survives 0 -> 1 node losses, 0 -> 1 zone losses");
  expect(firstOutput).toContain("note: the set gets 1 user (app), no TLS, no backups, and no declared indexes");
  expect(firstStatus.readyReplicas).toBe(3);
  const pods = await set.pods();
  expect(pods.map((pod) => pod.spec.nodeName)).toEqual(["node-3", "node-1", "node-4"]);
  expect(pods.map((pod) => pod.spec.containers.length + (pod.spec.initContainers?.length ?? 0))).toEqual([1, 1, 1]);
  expect(await set.kubectl("exec", "mongo-0", "--", "sh", "-c", "id -u; ls /var/run/secrets 2>/dev/null | wc -l")).toBe(
    "999\n0\n",
  );
  expect((await set.command(0, { serverStatus: 1 })).wiredTiger.cache["maximum bytes configured"]).toBe(256 * 2 ** 20);
});

test("a client with no password is refused, on localhost too", async () => {
  const { connectionString } = await set.stack.outputs();
  expect((await appCommand(connectionString, { find: "orders" })).error).toMatch(/requires authentication/);
  const createUser = { createUser: "intruder", pwd: "x", roles: [] };
  await expect(set.pool.command(set.host(await set.primary()), createUser, { anonymous: true })).rejects.toThrow(
    /requires authentication/,
  );
});

test("the example app works from the outputs alone", async () => {
  const app = ["--cwd", `${ROOT}/examples/app`, "--non-interactive"];
  const config = ["--stack", "test", "--config-file", set.stack.path("app.yaml")];
  writeFileSync(set.stack.path("app.yaml"), "");
  const pulumi = (...args) => run("pulumi", [...args, ...app], { env: set.stack.env });
  await pulumi("stack", "init", "test", "--no-select").finally(() =>
    rmSync(`${ROOT}/examples/app/Pulumi.test.yaml`, { force: true }),
  );
  await pulumi(
    "up",
    "--yes",
    "--skip-preview",
    ...config,
    "--config",
    "databaseStack=organization/mongodb-replica-set/test",
  );
  const env = {
    MONGODB_URI: (await pulumi("stack", "output", "mongodbUri", "--show-secrets", "--stack", "test")).trim(),
  };
  expect(await run("test/lab/cluster.sh", ["run", process.execPath, "examples/app/orders.js"], { env })).toMatch(
    /large, medium, small/,
  );
  expect(await countOrders()).toBeGreaterThan(0);
});

test("a second update changes nothing, after a refresh too, and no secret is shown or stored in clear", async () => {
  await set.stack.refresh("--expect-no-changes");
  await set.stack.up("--expect-no-changes");
  const { password } = await set.secret("mongo-user-app");
  const key = JSON.parse((await set.secret("mongo-runtime"))["state.json"]).keys[0].value;
  const visible = set.stack.transcript + (await set.stack.exportState());
  expect([password, btoa(password), key].filter((secret) => visible.includes(secret))).toEqual([]);
});

test("with no Pulumi run, one set comes back from a restart of one pod and of all", async () => {
  await set.kubectl("delete", "pod", "mongo-1");
  expect(await set.healthy()).toBe(setId);
  const addresses = async () => (await set.pods()).map((pod) => pod.status.podIP);
  const before = await addresses();
  await set.kubectl("delete", "pod", "mongo-0", "mongo-1", "mongo-2");
  expect(await set.healthy()).toBe(setId);
  expect((await addresses()).filter((address) => before.includes(address))).toEqual([]);
});

test("member 0 on an empty disk joins the same set", async () => {
  const orders = await countOrders();
  await set.wipe(0);
  expect(await set.healthy()).toBe(setId);
  expect((await set.command(0, { count: "orders" }, "shop")).n).toBe(orders);
});

test("destroy leaves the data and its record alone; a disk of another set stops the next update untouched", async () => {
  const orders = await countOrders();
  const { namespace } = set.spec;
  await set.stack.destroy();
  // Newer Kubernetes providers fail on an object that exists.
  const kinds = "statefulsets,services,configmaps,secrets,serviceaccounts,roles,rolebindings,pdb,pvc,pods,leases";
  expect((await set.kubectl("get", kinds, "-o", "name")).trim().split("\n")).toEqual([
    "configmap/kube-root-ca.crt",
    "configmap/mongo-identity",
    "serviceaccount/default",
  ]);
  expect(await kubectl("get", "pv,storageclass", "-o", "name")).not.toContain(namespace);
  expect(await kubectl("get", "jobs", "-A", "-o", "name", "-l", `mongodb-replica-set/namespace=${namespace}`)).toBe("");

  const marker = `${set.directory(2)}/.replica-set`;
  writeFileSync(marker, "billing\n");
  const listing = () =>
    readdirSync(set.directory(2)).map((file) => [file, statSync(`${set.directory(2)}/${file}`).mtimeMs]);
  const untouched = listing();
  expect(await set.stack.failToUpdate()).toContain("the disk of mongo-2 holds the data of replica set billing");
  expect(listing()).toEqual(untouched);
  expect(readFileSync(marker, "utf8")).toBe("billing\n");

  writeFileSync(marker, "mongo\n");
  await set.kubectl("delete", "pod", "mongo-2");
  await set.stack.up();
  expect(await set.healthy()).toBe(setId);
  expect(await countOrders()).toBe(orders);
});
