// Tidying a program either keeps the running set, or is refused before any child is touched.
import { readFileSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { labEnv } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { longTest } from "../support/long";

const program = (name, options = "{}") => `
const pulumi = require("@pulumi/pulumi");
const k8s = require("@pulumi/kubernetes");
const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
const team = () => new pulumi.ComponentResource("shop:index:Team", "team");
const provider = (name, settings) => new k8s.Provider(name, settings);
new MongoReplicaSet(${JSON.stringify(name)}, new pulumi.Config().requireObject("replicaSet"), ${options});`;

let set, untouched;
const objects = async () =>
  (await set.get("services,statefulsets,pods,pvc,secrets,pdb", "-l", "app.kubernetes.io/name=mongodb")).items.map(
    ({ metadata }) => metadata.uid,
  );
const edited = (...args) => (set.stack.setProgram(program(...args)), set.stack);
const aliasIn = (refusal) => /aliases: (\[".*?"\])/.exec(refusal)[1];

beforeAll(async () => {
  set = await LabSet.declare({ members: onNodes(2), env: { OLD: "1" } }, program("db"));
  await set.stack.up();
  await set.storeOrders(3);
  untouched = await objects();
});
afterAll(() => set.remove());

test("a new parent or name is refused, taking it back deletes nothing, and the alias that is named keeps the set", async () => {
  expect(await edited("renamed").fail("preview")).toContain("belongs to mongodb-replica-set/test/db");
  const refusal = await edited("db", "{ parent: team() }").failToUpdate();
  await edited("db").up();
  expect(await objects()).toEqual(untouched);

  await edited("renamed", `{ parent: team(), aliases: ${aliasIn(refusal)} }`).up();
  const alias = aliasIn(await edited("db").fail("preview"));
  expect(alias).toMatch(/Team\$.*::renamed/);
  await edited("db", `{ aliases: ${alias} }`).up();
  expect(await objects()).toEqual(untouched);
});

longTest("another provider keeps the set, unless Pulumi would take it for another cluster", async () => {
  const kubeconfig = JSON.parse(readFileSync(labEnv.KUBECONFIG, "utf8"));
  const through = (name, settings) => edited("db", `{ provider: provider("${name}", ${JSON.stringify(settings)}) }`);
  await through("first", { kubeconfig: JSON.stringify(kubeconfig) }).up();
  kubeconfig.clusters[0].cluster.server += "/";
  expect(await through("second", { kubeconfig: JSON.stringify(kubeconfig) }).failToUpdate()).toContain(
    "give it a clusterIdentifier",
  );
  await edited("db").up();
  expect(await objects()).toEqual(untouched);
});

longTest("another stack is refused, and takes the set over after the state move that is named", async () => {
  const { stack } = set;
  await stack.succeed("stack", "init", "next");
  stack.name = "next";
  const refusal = await set.edit({}).failToUpdate();
  const [, source, urn] = /pulumi state move --source (\S+) --dest THIS_STACK '(.*?)'/.exec(refusal);
  // The refused update left the component itself in the new stack.
  await stack.destroy();
  await stack.succeed("state", "move", "--yes", "--source", source, "--dest", "next", urn);
  await stack.up();
  expect(await objects()).toEqual(untouched);
});

test("with its state lost, the same URN takes its set over again, with the passwords that apps use", async () => {
  const uri = await set.uri();
  const state = JSON.parse(await set.stack.exportState());
  writeFileSync(
    set.stack.path("empty.json"),
    JSON.stringify({ ...state, deployment: { ...state.deployment, resources: [] } }),
  );
  await set.stack.succeed("stack", "import", "--file", "empty.json");
  expect(await set.stack.preview()).toContain("mongo: 1 -> 1 members");
  await set.stack.up();
  expect(await set.uri()).toBe(uri);
  expect(await appCommand(uri, { count: "orders" })).toMatchObject({ n: 3 });
  expect(await objects()).toEqual(untouched);
  expect(await set.countOrders()).toBe(3);

  await set.change({ env: undefined });
  expect((await set.get("pod", "mongo-0")).spec.containers[0].env.map(({ name }) => name)).not.toContain("OLD");
});
