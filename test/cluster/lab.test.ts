import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { IMAGES } from "../support/backups";
import { apply, ctr, get, kubectl, lab } from "../support/cluster";
import { eventually } from "../support/lab";
import { Stack } from "../support/stack";

const namespace = `test-${randomBytes(3).toString("hex")}`;
const metadata = { namespace, name: "web", labels: { app: "web" } };
const GREETING = "hello from node-2";
let service;

// A web server on node 2, whose page lies on a volume that names no StorageClass.
beforeAll(async () => {
  await kubectl("create", "namespace", namespace);
  await eventually(() => get("-n", namespace, "serviceaccount", "default"));
  const container = {
    name: "web",
    image: "localhost/pause:1",
    command: ["sh", "-c", `echo -n ${GREETING} >/www/index.html && exec httpd -f -p 8080 -h /www`],
    volumeMounts: [{ name: "www", mountPath: "/www" }],
  };
  const specs = {
    PersistentVolumeClaim: { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Mi" } } },
    Service: { type: "NodePort", selector: metadata.labels, ports: [{ port: 80, targetPort: 8080 }] },
    Pod: {
      nodeSelector: { "kubernetes.io/hostname": "node-2" },
      terminationGracePeriodSeconds: 0,
      containers: [container, { name: "mongo", image: "localhost/mongod:8.0.23", command: ["sleep", "infinity"] }],
      volumes: [{ name: "www", persistentVolumeClaim: { claimName: "web" } }],
    },
  };
  await apply(...Object.entries(specs).map(([kind, spec]) => ({ apiVersion: "v1", kind, metadata, spec })));
  service = (await get("-n", namespace, "service", "web")).spec;
  await kubectl("-n", namespace, "wait", "--for=condition=Ready", "pod/web", "--timeout=120s");
});
afterAll(() => kubectl("delete", "namespace", namespace, "--wait=false"));

/** Each node's kube-proxy learns of the pod in its own time. */
const expectGreeting = (request) => eventually(async () => expect(await request()).toBe(GREETING));
const curl = (address) => ["curl", "--silent", "--fail", "--max-time", 2, "--noproxy", "*", `http://${address}/`];

test("a claim that names no StorageClass gets a volume of lab-dynamic", async () => {
  expect(await get("-n", namespace, "pvc", "web")).toMatchObject({
    spec: { storageClassName: "lab-dynamic" },
    status: { phase: "Bound" },
  });
});

test("`cluster.sh run` reaches a Service by its name and by its cluster IP", async () => {
  await expectGreeting(() => lab("run", ...curl(service.clusterIP)));
  await expectGreeting(() => lab("run", ...curl(`web.${namespace}.svc.cluster.local`)));
});

test.each([1, 2, 3, 4])("node %i serves the node port, and reaches the cluster IP", async (node) => {
  await expectGreeting(() => lab("run", ...curl(`10.77.0.${10 + node}:${service.ports[0].nodePort}`)));
  await expectGreeting(() => lab("in-node", node, ...curl(service.clusterIP)));
});

test("a pod reaches itself through its Service", () =>
  expectGreeting(() =>
    kubectl("-n", namespace, "exec", "web", "-c", "web", "--", "wget", "-qO-", `http://${service.clusterIP}/`),
  ));

test("the mongod image has the official image's user and tools, and no busybox", async () => {
  const script = `id mongodb; stat -c %u /data/db; ls --version | head -n 1; openssl version | awk '{ print $1 }'
    for name in [[ busybox wget nc; do command -v $name; done; bash -c 'command -v [['`;
  expect(await kubectl("-n", namespace, "exec", "web", "-c", "mongo", "--", "sh", "-c", script)).toMatch(
    /^uid=999\(mongodb\) gid=999.*\n999\nls \(GNU coreutils\).*\nOpenSSL\n\[\[\n$/,
  );
});

test("`cluster.sh images` prints images that the nodes have", async () => {
  expect(JSON.parse(await lab("images"))).toEqual(IMAGES);
  const present = await ctr(2, "images", "list", "--quiet");
  expect(present.split("\n")).toEqual(expect.arrayContaining(Object.values(IMAGES)));
});

test("Pulumi runs a YAML program", async () => {
  const stack = await Stack.create();
  onTestFinished(() => stack.remove());
  writeFileSync(
    stack.path("Pulumi.yaml"),
    "{ name: mongodb-replica-set, runtime: yaml, outputs: { stack: '${pulumi.stack}' } }",
  );
  await stack.up();
  expect(await stack.outputs()).toEqual({ stack: stack.name });
});
