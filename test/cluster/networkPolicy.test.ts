// Who reaches a member's port. The tests of backups, metrics and load balancers run behind a policy too.
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { apply, get, kubectl } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";

let set, shop, app, strangers;

async function startPod(namespace, name, labels, nodeName) {
  await eventually(() => get("-n", namespace, "serviceaccount", "default"));
  const containers = [{ name, image: `${set.spec.image}:${set.spec.version}`, command: ["sleep", "infinity"] }];
  const spec = { nodeName, containers, terminationGracePeriodSeconds: 0 };
  await apply({ apiVersion: "v1", kind: "Pod", metadata: { namespace, name, labels }, spec });
  await kubectl("-n", namespace, "wait", "--for=condition=Ready", `pod/${name}`, "--timeout=120s");
  return { namespace, name };
}

/** A connection that a policy drops gets no answer, so `timeout` ends it with 124. */
async function connect({ namespace, name }) {
  const script = `timeout 4 bash -c '</dev/tcp/${set.host(0).replace(":", "/")}'; echo $?`;
  const status = Number(await kubectl("-n", namespace, "exec", name, "--", "sh", "-c", script));
  return { 0: "connected", 124: "dropped" }[status] ?? status;
}

beforeAll(async () => {
  set = await LabSet.declare({ members: onNodes(1, 2) });
  shop = `${set.spec.namespace}-shop`;
  await kubectl("create", "namespace", shop);
  await set.edit({ networkPolicy: { clients: [{ namespace: shop, podLabels: { app: "web" } }] } }).up();
  [app, ...strangers] = await Promise.all([
    startPod(shop, "app", { app: "web" }, "node-3"),
    startPod(shop, "other-label", { app: "batch" }, "node-3"),
    startPod(set.spec.namespace, "other-namespace-same-node", { app: "web" }, "node-1"),
  ]);
});
afterAll(() => Promise.all([set.remove(), kubectl("delete", "namespace", shop, "--wait=false")]));

test("members and a listed app get through", async () => {
  const insert = { insert: "orders", documents: [{}], writeConcern: { w: 2 } };
  expect(await set.onPrimary(insert, "shop")).toMatchObject({ n: 1 });
  expect(await connect(app)).toBe("connected");
});

test("strangers are shut out, with the password too, until the policy is taken out", async () => {
  const count = async () =>
    appCommand(await set.uri(), { count: "orders" }, { options: { serverSelectionTimeoutMS: 4000 } });
  expect(await Promise.all([...strangers.map(connect), count()])).toMatchObject([
    "dropped",
    "dropped",
    { error: expect.stringContaining("timed out") },
  ]);
  await set.edit({ networkPolicy: undefined }).up();
  expect(await Promise.all([...strangers.map(connect), count()])).toMatchObject(["connected", "connected", { n: 1 }]);
});
