import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { labEnv } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";

// The current context leads nowhere, and so does $KUBECONFIG: only the explicit provider's settings reach the lab.
const PROGRAM = `
const pulumi = require("@pulumi/pulumi");
const k8s = require("@pulumi/kubernetes");
const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
const config = new pulumi.Config();
const spec = config.requireObject("replicaSet");
// An object, as eks.Cluster gives it.
const kubeconfig = pulumi.secret(JSON.parse(process.env.OTHER_KUBECONFIG));
const provider = new k8s.Provider("lab", { kubeconfig, context: "lab" });
const marker = new k8s.core.v1.ConfigMap("marker", { metadata: { namespace: "default" } }, { provider });
const later = (value) => marker.id.apply(() => value);
const first = new MongoReplicaSet("first", { ...spec, image: later(spec.image), labels: later({ team: "shop" }) }, { provider });
const second = new MongoReplicaSet("second", { ...spec, name: "second", members: [{ node: later("node-2"), priority: later(3) }] }, { providers: [provider] });
if (process.env.WITH_NEW_CLUSTER) {
  const unborn = new k8s.Provider("unborn", { kubeconfig: pulumi.secret(later("not known yet")) });
  new MongoReplicaSet("unborn", { ...spec, name: "unborn", members: [{ node: "not-of-the-lab" }] }, { provider: unborn });
}
exports.uris = [first.userConnectionStrings.app, second.userConnectionStrings.app];
`;

let set, neighbour;
beforeAll(async () => {
  set = await LabSet.declare({ members: onNodes(1) }, PROGRAM);
  const kubeconfig = JSON.parse(readFileSync(labEnv.KUBECONFIG, "utf8"));
  kubeconfig.clusters.push({ name: "nowhere", cluster: { server: "https://127.0.0.1:1" } });
  kubeconfig.contexts.push({ name: "nowhere", context: { cluster: "nowhere", user: "lab" } });
  const other = JSON.stringify({ ...kubeconfig, "current-context": "nowhere" });
  Object.assign(set.stack.env, { KUBECONFIG: set.stack.path("missing"), OTHER_KUBECONFIG: other });
  neighbour = await LabSet.declare({ namespace: set.spec.namespace, members: onNodes(1) });
});
afterAll(() => Promise.all([set.remove(), neighbour.remove()]));

test("a preview copes with inputs that are not known yet", async () => {
  // A kubeconfig that is not known must not be taken for an unset one, which means $KUBECONFIG.
  const { env } = set.stack;
  set.stack.env = { ...env, KUBECONFIG: labEnv.KUBECONFIG, WITH_NEW_CLUSTER: "true" };
  const output = await set.stack.preview().finally(() => (set.stack.env = env));
  expect(output).toMatch(/StatefulSet unborn create/);
  expect(output).toContain("second: no plan yet");
  expect(output).toMatch(/StatefulSet first create/);
  expect(output).toMatch(/StatefulSet second create/);
});

test("two sets share a namespace through an explicit provider, and a second stack joins them", async () => {
  await set.stack.up();
  expect(await set.stack.preview("--expect-no-changes")).not.toMatch(/not known|stored state/);
  expect(await neighbour.stack.failToUpdate()).toContain(
    "already has a set of this name, which belongs to mongodb-replica-set/test/first",
  );
  await neighbour.edit({ name: "third" }).up();

  const uris = [...(await set.stack.outputs()).uris, await neighbour.uri()];
  for (const [_id, uri] of uris.entries()) await appCommand(uri, { insert: "orders", documents: [{ _id }] });
  const found = await Promise.all(uris.map((uri) => appCommand(uri, { distinct: "orders", key: "_id" })));
  expect(found.map(({ values }) => values)).toEqual([[0], [1], [2]]);
  expect(await set.stack.exportState()).not.toContain(JSON.parse(set.stack.env.OTHER_KUBECONFIG).users[0].user.token);

  await set.stack.destroy();
  expect(await appCommand(uris[2], { count: "orders" })).toMatchObject({ n: 1 });
});
