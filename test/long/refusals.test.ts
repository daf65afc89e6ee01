// Refusals that need a cluster in a rare state, on one small set.
import { randomBytes } from "node:crypto";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { createAuthority, issueCertificate } from "../../components/converge/security/authority";
import { replsetOf } from "../support/backups";
import { apply } from "../support/cluster";
import { LabSet, onNodes } from "../support/labSet";

const A = { name: "a", node: "node-1" };
const APP = { db: "shop", roles: ["readWrite"] };

let set, authority;
beforeAll(async () => {
  set = await LabSet.declare({ members: [A], users: { app: APP, old: APP } });
  authority = await createAuthority("own");
});
afterAll(() => set.remove());

async function refusalOf(changes, ...command) {
  const before = set.spec;
  const refusal = await set.edit(changes).fail(...(command.length > 0 ? command : ["preview"]));
  set.spec = before;
  set.edit({});
  return refusal;
}

const inNamespace = (kind, name, rest, labels = {}) => ({
  apiVersion: "v1",
  kind,
  metadata: { name, namespace: set.spec.namespace, labels },
  ...rest,
});

async function putOwnCertificate(issuer) {
  const { chain, key } = await issueCertificate(issuer, undefined, [set.host(0).split(":")[0]], 30);
  const stringData = { "ca.crt": issuer.certificate, "tls.crt": chain, "tls.key": key };
  await apply(inNamespace("Secret", "own", { stringData }));
}

test("a first update refuses a pause, a hostPath with no node, and a damaged record", async () => {
  expect(await refusalOf({ paused: true })).toContain("this stack has no running set to pause");
  const storage = { size: "1Gi", hostPath: { path: "/mnt/disks" } };
  expect(await refusalOf({ members: 1, storage })).toContain("a pod could start away from its data");

  await apply({ apiVersion: "v1", kind: "Namespace", metadata: { name: set.spec.namespace } });
  await apply(inNamespace("ConfigMap", "mongo-identity", { data: { "identity.json": "{" } }));
  expect(await refusalOf({}, "up", "--yes", "--skip-preview")).toContain("but is damaged");
  await set.kubectl("delete", "configmap", "mongo-identity");
  await putOwnCertificate(authority);
  await set.edit({ tls: { secretName: "own" } }).up();
});

test("a new member may not take another set's claim", async () => {
  const spec = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } };
  await apply(inNamespace("PersistentVolumeClaim", "data-mongo-b-0", { spec }, { "app.kubernetes.io/instance": "b" }));
  expect(await refusalOf({ members: [A, { name: "b", node: "node-2" }] })).toContain(
    "data-mongo-b-0 that is not this set's",
  );
});

test("members with no name need a provisioner's volume that holds the data", async () => {
  const documents = [{ noise: randomBytes(11e6) }];
  for (let i = 0; i < 10; i++) await set.onPrimary({ insert: "bulk", documents }, "shop");
  await set.onPrimary({ fsync: 1 });
  expect(await refusalOf({ members: 1, storage: { size: "100Mi", storageClassName: "lab-dynamic" } })).toContain(
    "100Mi cannot hold the set's",
  );
});

test("renew reloads a user's own certificate with no change left for a preview, and refuses another CA", async () => {
  await putOwnCertificate(authority);
  const members = await set.podUids();
  const { code, json, text } = await replsetOf(set, "renew", "--json");
  expect([code, json?.steps.at(-1)], text).toEqual([0, "reload the certificate on mongo-a-0"]);
  expect(await set.podUids()).toEqual(members);
  await set.stack.preview("--expect-no-changes");

  const served = await set.secret("own");
  await putOwnCertificate(await createAuthority("other"));
  expect((await replsetOf(set, "renew")).text).toContain("nothing was renewed: the certificate has another CA");
  await apply(inNamespace("Secret", "own", { stringData: served }));
});

test("a volume that is not retained stops a move", async () => {
  const other = await LabSet.deploy({ members: onNodes(1, 2, 3) });
  onTestFinished(() => other.remove());
  const { volumeName } = (await other.get("pvc", "data-mongo-2")).spec;
  const reclaim = (persistentVolumeReclaimPolicy) =>
    other.kubectl("patch", "pv", volumeName, "-p", JSON.stringify({ spec: { persistentVolumeReclaimPolicy } }));
  await reclaim("Delete");
  expect(await other.edit({ members: onNodes(1, 2, 4) }).failToUpdate()).toContain(`would delete volume ${volumeName}`);
  expect((await other.get("pvc", "data-mongo-2")).metadata.deletionTimestamp).toBeUndefined();
  await reclaim("Retain");
  await other.stack.up();
  await other.healthy();
});

test("a deleted StatefulSet stops an update, and a refresh brings it back", async () => {
  await set.kubectl("delete", "statefulset", "mongo-a");
  expect(await refusalOf({ settings: { chainingAllowed: false } }, "up", "--yes", "--skip-preview")).toContain(
    "the-statefulset-or-the-runtime-secret-is-missing",
  );
  await set.stack.up("--refresh");
  expect((await set.onPrimary({ count: "bulk" }, "shop")).n).toBe(10);
});

test("a paused set refuses connect, and the removal of a user until it resumes", async () => {
  await set.change({ paused: true });
  expect((await replsetOf(set, "connect", "--user", "app")).text).toContain("mongo is paused");
  expect(await set.edit({ users: { app: APP } }).failToUpdate()).toContain("cannot be removed while the set is paused");
  await set.edit({ paused: undefined }).up();
  expect((await set.onPrimary({ usersInfo: 1 }, "shop")).users.map(({ user }) => user)).toEqual(["app"]);
});
