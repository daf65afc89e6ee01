// Secrets that the user brings, and the apps' Secrets after a failure. Each test goes on from the test before it.
import { writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { get, kubectl } from "../support/cluster";
import { LabSet, onNodes } from "../support/labSet";
import { longTest } from "../support/long";
import { companyCertificate, putSecret } from "../support/ownSecrets";

const PROGRAM = `const pulumi = require("@pulumi/pulumi");
const k8s = require("@pulumi/kubernetes");
const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
const config = new pulumi.Config();
const [spec, stringData] = [config.requireObject("replicaSet"), config.getObject("certificate")];
const metadata = { name: "declared", namespace: spec.namespace };
const secret = stringData && new k8s.core.v1.Secret("declared", { metadata, stringData });
new MongoReplicaSet("db", secret ? { ...spec, tls: { secretName: secret.metadata.name } } : spec);`;

let set, shop, certificate;
beforeAll(async () => {
  set = await LabSet.declare({ members: onNodes(3) }, PROGRAM);
  shop = `${set.spec.namespace}-shop`;
  await kubectl("create", "namespace", shop);
  certificate = await companyCertificate(set);
  await set.edit({ users: { app: { ...set.spec.users.app, secretNamespaces: [shop] } } }).up();
});
afterAll(() => Promise.all([set.remove(), kubectl("delete", "namespace", shop, "--wait=false")]));

async function expectTheAppsSecretToWork() {
  const own = await set.secret("mongo-user-app");
  expect((await get("-n", shop, "secret", "mongo-user-app")).data.uri).toBe(btoa(own.uri));
  expect(await appCommand(own.uri, { count: "orders" }, { options: { ca: own["ca.crt"] } })).toMatchObject({ ok: 1 });
}

test("one preview refuses a CA with no root, and each Secret that lacks an entry", async () => {
  await putSecret(set, "rootless", certificate.rootless);
  const secret = { secretName: "rootless" };
  const before = set.spec;
  const extraVolumes = [{ name: "extra", secret: { ...secret, items: [{ key: "extra", path: "extra" }] } }];
  const env = [{ name: "TOKEN", valueFrom: { secretKeyRef: { name: "rootless", key: "token" } } }];
  const sidecars = [{ name: "agent", image: "localhost/pause:1", env }];
  const s3 = { ...secret, bucket: "backups", endpoint: "http://s3.lab.test:19000" };
  const backup = { storage: { s3 }, member: { node: "node-4" } };
  const refusal = await set.edit({ tls: secret, keyfile: secret, extraVolumes, sidecars, backup }).fail("preview");
  set.spec = before;
  set.edit({});
  expect(refusal).toMatch(/tls.secretName: ca.crt lacks the root CA.*add the root/);
  for (const entry of ["keyfile", "extra", "token", "AWS_ACCESS_KEY_ID"])
    expect(refusal).toContain(`/rootless has no ${entry}`);
});

test("a Secret that the same update creates previews", async () => {
  set.stack.setConfig("certificate", certificate.whole);
  expect(await set.stack.preview()).toContain("TLS preferTLS -> requireTLS");
});

test("a role fails after TLS is required, and the app's Secret works", async () => {
  const { app } = set.spec.users;
  const roles = {
    clerk: { db: "shop", privileges: [{ resource: { db: "shop", collection: "" }, actions: ["fnid"] }] },
  };
  const users = { app: { ...app, roles: ["readWrite", "clerk"] } };
  expect(await set.edit({ roles, users }).failToUpdate()).toMatch(/role clerk@shop: .*fnid/);
  set.edit({ roles: undefined, users: { app } });
  expect(await set.uri()).toContain("tls=true");
  await expectTheAppsSecretToWork();
});

longTest("a Secret that the same update corrects previews", async () => {
  set.stack.setConfig("certificate", certificate.rootless);
  expect(await set.stack.failToUpdate()).toContain("ca.crt lacks the root CA");
  set.stack.setConfig("certificate", certificate.whole);
  await set.stack.succeed("up", "--yes");
  await expectTheAppsSecretToWork();
});

longTest("a new password reaches the Secret without SecretData, and a plain update takes it back", async () => {
  const [{ app }, uri, state] = [set.spec.users, await set.uri(), await set.stack.exportState()];
  const { resources } = JSON.parse(state).deployment;
  const excluded = resources.filter(({ type }) => type.endsWith("SecretData")).flatMap(({ urn }) => ["--exclude", urn]);
  await set.edit({ users: { app: { ...app, passwordGeneration: 2 } } }).up(...excluded);
  expect(await set.uri()).not.toBe(uri);
  await expectTheAppsSecretToWork();

  // As after a kill, the state knows nothing of that update.
  writeFileSync(set.stack.path("state.json"), state);
  await set.stack.succeed("stack", "import", "--file", "state.json");
  expect(await set.edit({ users: { app } }).up()).toContain("user app@shop has another password");
  expect(await set.uri()).toBe(uri);
  await expectTheAppsSecretToWork();
});
