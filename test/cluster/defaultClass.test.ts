// Other tests rely on the lab's default class, so these see the lab through a proxy that shows other defaults.
import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { KubernetesApi } from "../../components/clients/kubernetes/api";
import { defaultClassesOf } from "../../components/pulumi/providers/prerequisites/lookUps";
import { createProvider as createPrerequisites } from "../../components/pulumi/providers/prerequisites/provider";
import { ProviderRun } from "../../components/pulumi/providers/run";
import { immutableFieldsOf } from "../../components/schema/checkTransition";
import { podPlaces } from "../../components/schema/groups";
import { apply, kubectl } from "../support/cluster";
import { labEnv } from "../support/lab";
import { labSpec } from "../support/labSet";

const prerequisites = createPrerequisites(new ProviderRun());

const spec = labSpec({ members: 1 });
const { namespace } = spec;
const lab = new KubernetesApi({ kubeconfig: labEnv.KUBECONFIG });

/** The default classes, oldest first; undefined for a deployer that may not list classes. */
let defaults;
let connection;

function shown(object) {
  if (object.kind === "StorageClassList") return { ...object, items: object.items.map(shown) };
  if (object.provisioner === undefined) return object;
  const position = (defaults ?? []).indexOf(object.metadata.name);
  const annotations = { "storageclass.kubernetes.io/is-default-class": String(position >= 0) };
  const creationTimestamp = `${2020 + position}-01-01T00:00:00Z`;
  return { ...object, metadata: { ...object.metadata, annotations, creationTimestamp } };
}

const proxy = createServer(async ({ method, url }, reply) => {
  const isForbidden = method !== "GET" || (defaults === undefined && /storageclasses(\?|$)/.test(url));
  if (isForbidden) return reply.writeHead(403).end("forbidden");
  const object = await lab.get(url);
  reply.writeHead(object === undefined ? 404 : 200).end(JSON.stringify(shown(object ?? {})));
});

beforeAll(async () => {
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  const kubeconfig = JSON.stringify({
    "current-context": "proxy",
    clusters: [{ name: "proxy", cluster: { server: `http://127.0.0.1:${proxy.address().port}` } }],
    contexts: [{ name: "proxy", context: { cluster: "proxy" } }],
  });
  connection = { kubernetes: { name: spec.name, namespace, kubeconfig } };
  await kubectl("create", "namespace", namespace);
});
afterAll(async () => {
  proxy.close();
  await kubectl("delete", "namespace", namespace, "--wait=false");
});

function inputs(storage) {
  const declared = { ...spec, storage: { size: "1Gi", ...storage } };
  const workload = { version: spec.version, pods: podPlaces(declared), keyfile: {}, hostnames: [] };
  return {
    connection,
    owner: "test",
    footing: immutableFieldsOf(declared),
    storageClassName: storage.storageClassName,
    workload,
  };
}
const refusals = async (olds, news) => (await prerequisites.check(olds, news)).failures.map(({ reason }) => reason);
const chosenClass = async () => (await defaultClassesOf({ ...inputs({}), immutable: inputs({}).footing })).mongo;

test("with no default class, the preview warns and the update stops before it makes anything", async () => {
  defaults = [];
  const warn = vi.spyOn(console, "warn").mockImplementation(() => undefined);
  onTestFinished(() => warn.mockRestore());
  const message = "storage.storageClassName: the cluster has no default StorageClass; name one from";
  expect(await refusals({}, inputs({}))).toEqual([]);
  expect(warn).toHaveBeenCalledWith(expect.stringContaining(message));
  await expect(prerequisites.create(inputs({}))).rejects.toThrow(message);
});

test.each([
  [["lab-dynamic", "lab-fixed"], "lab-fixed"],
  [["lab-fixed", "lab-dynamic"], "lab-dynamic"],
  [undefined, ""],
])("of the defaults %j, a new set gets %j", async (given, expected) => {
  defaults = given;
  expect([await refusals({}, inputs({})), await chosenClass()]).toEqual([[], expected]);
});

test("a set whose claim is in one class keeps it when the cluster's default becomes another", async () => {
  await apply({
    apiVersion: "v1",
    kind: "PersistentVolumeClaim",
    metadata: { name: "data-mongo-0", namespace },
    spec: {
      storageClassName: "lab-fixed",
      accessModes: ["ReadWriteOnce"],
      resources: { requests: { storage: "1Gi" } },
    },
  });
  defaults = ["lab-dynamic"];
  const [unnamed, named] = [inputs({}), inputs({ storageClassName: "lab-fixed" })];
  expect(await chosenClass()).toBe("lab-fixed");
  expect([await refusals(unnamed, unnamed), await refusals(unnamed, named)]).toEqual([[], []]);
  expect(await refusals(unnamed, inputs({ size: "2Gi" }))).toEqual([
    expect.stringContaining("StorageClass lab-fixed cannot grow a volume"),
  ]);
  for (const [olds, news] of [
    [unnamed, inputs({ storageClassName: "lab-dynamic" })],
    [named, unnamed],
  ])
    expect(await refusals(olds, news)).toEqual([expect.stringContaining("set storageClassName to lab-fixed")]);
});
