import { randomBytes } from "node:crypto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { apply, get, kubectl, lab } from "../support/cluster";
import { eventually } from "../support/lab";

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
      containers: [container],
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
  expectGreeting(() => kubectl("-n", namespace, "exec", "web", "--", "wget", "-qO-", `http://${service.clusterIP}/`)));
