// A user's Secret is never missing. Each test goes on from the state that the test before it left.
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createProvider } from "../../components/features/access/secretData/provider";
import { ProviderRun } from "../../components/pulumi/providers/run";
import { appCommand } from "../support/app";
import { get, kubectl } from "../support/cluster";
import { eventually, labEnv } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";

const provider = createProvider(new ProviderRun());

// Retained, so that these changes also show that `retainOnDelete` leaves nothing in their way.
const PROGRAM = `const pulumi = require("@pulumi/pulumi");
const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
const spec = new pulumi.Config().requireObject("replicaSet");
exports.uri = new MongoReplicaSet("db", spec, { retainOnDelete: true }).userConnectionStrings.app;`;

let set, shop;
const app = (passwordGeneration, secretNamespaces = [shop]) => ({
  app: { db: "shop", roles: ["readWrite"], passwordGeneration, secretNamespaces },
});
const copies = () =>
  Promise.all([set.spec.namespace, shop].map((namespace) => get("-n", namespace, "secret", "mongo-user-app")));
const uids = async () => (await copies()).map(({ metadata }) => metadata.uid);

async function expectBothToHoldTheUri() {
  const { uri } = await set.stack.outputs();
  expect((await copies()).map(({ data }) => atob(data.uri))).toEqual([uri, uri]);
  expect(await appCommand(uri, { count: "orders" })).toMatchObject({ ok: 1 });
}

beforeAll(async () => {
  set = await LabSet.declare({ members: onNodes(2), labels: { team: "a" } }, PROGRAM);
  shop = `${set.spec.namespace}-shop`;
  await kubectl("create", "namespace", shop);
  await set.edit({ users: { ...app(1), leaver: { db: "shop", roles: [] } } }).up();
});
afterAll(() => Promise.all([set.remove(), kubectl("delete", "namespace", shop, "--wait=false")]));

test("a new password reaches each copy in place, and a user that is taken out is dropped", async () => {
  const [before, oldUri] = [await uids(), await set.uri()];
  await set.edit({ users: app(2) }).up();
  expect(await set.uri()).not.toBe(oldUri);
  await expectBothToHoldTheUri();
  expect(await uids()).toEqual(before);
  expect((await set.onPrimary({ usersInfo: "leaver" }, "shop")).users).toEqual([]);
  await expect(set.secret("mongo-user-leaver")).rejects.toThrow(/NotFound/);
  await set.stack.refresh("--expect-no-changes");
});

test("a plain update mends a Secret that was edited and a copy that was deleted", async () => {
  await set.kubectl("patch", "secret", "mongo-user-app", "-p", JSON.stringify({ stringData: { uri: "edited" } }));
  await kubectl("-n", shop, "delete", "secret", "mongo-user-app");
  const output = await set.stack.up();
  expect(output).toContain(`drift: Secret ${set.spec.namespace}/mongo-user-app has another uri`);
  expect(output).toContain(`drift: Secret ${shop}/mongo-user-app is missing`);
  await expectBothToHoldTheUri();
});

test("a new label brings no old password back, and --refresh makes a deleted Secret again", async () => {
  await set.kubectl("delete", "secret", "mongo-user-app");
  const output = await set.edit({ labels: { team: "b" } }).up("--refresh");
  expect(output).not.toMatch(/SecretData \S+ updat/);
  expect((await copies()).map(({ metadata }) => metadata.labels.team)).toEqual(["b", "b"]);
  await expectBothToHoldTheUri();
});

test("a copy goes when its namespace is taken out, and a destroy leaves the retained set whole", async () => {
  await set.edit({ users: app(2, []) }).up();
  expect((await get("-n", shop, "secrets")).items).toEqual([]);
  const objects = () => set.kubectl("get", "statefulsets,services,configmaps,secrets,roles", "-o", "name");
  const before = (await objects()).split("\n");
  await set.stack.destroy();
  expect((await objects()).split("\n")).toEqual(expect.arrayContaining(before));
  expect(await appCommand(await set.uri(), { count: "orders" })).toMatchObject({ ok: 1 });
});

/** The inputs of SecretData for a new Secret, as a deployer that has only these verbs on Secrets. */
async function secretWithRights(...verbs) {
  const name = verbs.join("-");
  const inShop = (...args) => kubectl("-n", shop, ...args);
  await inShop("create", "secret", "generic", name, "--from-literal=uri=old", "--from-literal=ca.crt=old");
  await inShop("create", "serviceaccount", name);
  await inShop("create", "role", name, "--resource=secrets", `--verb=${verbs.join()}`);
  await inShop("create", "rolebinding", name, `--role=${name}`, `--serviceaccount=${shop}:${name}`);
  await eventually(() => inShop("auth", "can-i", verbs[0], "secrets", `--as=system:serviceaccount:${shop}:${name}`));
  const kubeconfig = JSON.parse(readFileSync(labEnv.KUBECONFIG, "utf8"));
  kubeconfig.users[0].user.token = (await inShop("create", "token", name)).trim();
  const inputs = {
    connection: { kubernetes: { name: "mongo", namespace: shop, kubeconfig: JSON.stringify(kubeconfig) } },
    metadata: { name, namespace: shop, labels: {} },
  };
  const stringData = { uri: "old", "ca.crt": "old" };
  const read = () => get("-n", shop, "secret", name);
  const before = await read();
  const { outs } = await provider.create({ ...inputs, stringData, recordedData: before.data });
  expect(await provider.diff("id", outs, { ...inputs, stringData })).toEqual({ changes: false });
  return { before, read, update: () => provider.update("id", outs, { ...inputs, stringData: { uri: "new" } }) };
}

test.each([
  [["patch"], true],
  [["create", "delete"], false],
])("with only %j on Secrets, the data changes and ca.crt goes; in place: %s", async (verbs, isInPlace) => {
  const { before, read, update } = await secretWithRights(...verbs);
  await update();
  const { data, metadata } = await read();
  expect([data, metadata.uid === before.metadata.uid]).toEqual([{ uri: btoa("new") }, isInPlace]);
});

test("with no right to write, an unchanged Secret is taken over, and a change names the right", async () => {
  const { before, read, update } = await secretWithRights("list");
  await expect(update()).rejects.toThrow(/cannot patch resource "secrets"/);
  expect(await read()).toEqual(before);
});
