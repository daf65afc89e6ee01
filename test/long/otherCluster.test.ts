// A Kubernetes provider that is pointed elsewhere, or told that it is.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { run } from "../support/cluster";
import { eventually, labEnv } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { freePort } from "../support/mongod";

const kubeconfig = readFileSync(labEnv.KUBECONFIG, "utf8");
const program = (settings) => `
const pulumi = require("@pulumi/pulumi");
const k8s = require("@pulumi/kubernetes");
const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
const provider = new k8s.Provider("cluster", ${JSON.stringify(settings)});
new MongoReplicaSet("db", new pulumi.Config().requireObject("replicaSet"), { provider });`;

let set, pods;
beforeAll(async () => {
  set = await LabSet.declare({ members: onNodes(1) }, program({ kubeconfig, clusterIdentifier: "first" }));
  await set.stack.up();
  pods = await set.podUids();
});
afterAll(() => set.remove());

/** An empty API server on loopback, which takes the lab's credentials. Gives its kubeconfig. */
async function startOtherCluster() {
  const folder = mkdtempSync(join(tmpdir(), "replset-cluster-"));
  const [api, etcd, peer] = [await freePort(), await freePort(), await freePort()];
  const [store, lab] = [`http://127.0.0.1:${etcd}`, labEnv.LAB_STATE];
  const servers = [
    `etcd --data-dir ${folder} --listen-client-urls ${store} --advertise-client-urls ${store}
      --listen-peer-urls http://127.0.0.1:${peer}`,
    `kube-apiserver --etcd-servers ${store} --bind-address 127.0.0.1 --advertise-address 127.0.0.1 --secure-port ${api}
      --endpoint-reconciler-type none --tls-cert-file ${lab}/api.crt --tls-private-key-file ${lab}/api.key
      --token-auth-file ${lab}/tokens.csv --service-account-issuer other --service-account-key-file ${lab}/api.key
      --service-account-signing-key-file ${lab}/api.key`,
  ].map((command) => {
    const [name, ...args] = command.split(/\s+/);
    return spawn(name, args, { env: labEnv, stdio: "ignore" });
  });
  onTestFinished(async () => {
    await Promise.all(servers.map((server) => server.kill("SIGKILL") && once(server, "exit")));
    rmSync(folder, { recursive: true });
  });
  const server = `https://127.0.0.1:${api}`;
  await eventually(() => run("kubectl", ["--server", server, "get", "--raw", "/readyz"]));
  return kubeconfig.replace(/https:[^"]+/, server);
}

test.each([
  ["change its clusterIdentifier back", () => ({ clusterIdentifier: "second" })],
  ["now leads to another cluster", async () => ({ kubeconfig: await startOtherCluster(), clusterIdentifier: "other" })],
])("the update is refused, and taking the edit back touches no member: %s", async (refusal, edit) => {
  const settings = { kubeconfig, clusterIdentifier: "first" };
  set.stack.setProgram(program({ ...settings, ...(await edit()) }));
  expect(await set.stack.failToUpdate()).toContain(refusal);
  set.stack.setProgram(program(settings));
  expect(await set.stack.fail("preview")).toContain("run pulumi up --skip-preview, which stops");
  expect(await set.stack.failToUpdate()).toContain("the next pulumi up keeps them");
  expect(await set.stack.preview()).not.toMatch(/kubernetes:\S+ \S+ replace/);
  await set.stack.up();
  expect(await set.podUids()).toEqual(pods);
  await set.stack.preview("--expect-no-changes");
});
