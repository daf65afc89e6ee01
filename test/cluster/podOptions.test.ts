// What managed clusters demand of a pod, on one member whose namespace assigns ids as OpenShift does.
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { parseQuantity } from "../../components/shared/quantity";
import { replsetOf } from "../support/backups";
import { run } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { longTest } from "../support/long";
import { FIRST_ID, namespaceWithAssignedIds } from "../support/openShift";
import { STORED_QUANTITIES } from "../support/quantities";

const NOTE = "$(POD_NAME) $$ $$$(id) 'a' \"b\"";

let set, stopAssigning;
beforeAll(async () => {
  set = await LabSet.declare({
    members: 1,
    storage: { size: "1.5Gi" },
    resources: { requests: { cpu: 0.01, memory: "0.0625Gi" }, limits: { memory: "1024Mi" } },
    env: { NOTE, EMPTY: "" },
    nodeSelector: { "kubernetes.io/hostname": "node-3" },
    extraVolumes: [{ name: "shared", emptyDir: { sizeLimit: "0.5Gi" } }],
    extraVolumeMounts: [{ name: "shared", mountPath: "/var/shared", readOnly: false }],
    sidecars: [
      {
        name: "writer",
        image: "localhost/pause:1",
        command: ["sh", "-c", "echo hello >/out/greeting; trap exit TERM; sleep inf & wait"],
        env: [{ name: "EMPTY", value: "" }],
        resources: { limits: { cpu: "1000m" }, requests: { cpu: 0.01 } },
        volumeMounts: [{ name: "shared", mountPath: "/out", readOnly: false }],
      },
    ],
  });
  stopAssigning = await namespaceWithAssignedIds(set.spec.namespace);
});
afterAll(async () => {
  await stopAssigning();
  await set.remove();
});

const inMongod = (...command) => set.kubectl("exec", "mongo-0", "-c", "mongod", "--", ...command);

test("the default id draws a warning and is rejected, and `auto` mends that with no destroy", async () => {
  const failure = await set.edit({ progressTimeoutSeconds: 1 }).failToUpdate();
  expect(failure).toContain("rejects a pod that asks for 999; set runAsUser to auto");
  expect(await set.pods()).toEqual([]);

  await set.edit({ runAsUser: "auto", progressTimeoutSeconds: undefined }).up();
  const { securityContext } = (await set.get("statefulset", "mongo")).spec.template.spec;
  expect(Object.keys(securityContext).filter((key) => /^(runAsUser|runAsGroup|fsGroup)$/.test(key))).toEqual([]);
  expect(await inMongod("stat", "-c", "%u", "/data/db/WiredTiger")).toBe(`${FIRST_ID}\n`);
});

test("mongod runs on the selected node, with the user's variables as written, beside the sidecar", async () => {
  await set.kubectl("wait", "--for=condition=Ready", "--timeout=60s", "pod/mongo-0");
  expect((await set.pods())[0].spec.nodeName).toBe("node-3");
  expect((await inMongod("cat", "/proc/1/environ")).split("\0")).toEqual(
    expect.arrayContaining([`NOTE=${NOTE}`, "EMPTY="]),
  );
  expect(await inMongod("cat", "/var/shared/greeting")).toBe("hello\n");
});

test("what the API server rewrites shows as no change, and the id of a running member cannot change", async () => {
  await set.stack.preview("--expect-no-changes", "--diff");
  expect(await set.edit({ runAsUser: FIRST_ID + 1 }).fail("preview")).toContain(
    "runAsUser: the data files belong to the old user",
  );
});

longTest("a sidecar that does not run fails the update, and doctor names it", async () => {
  const sidecars = [{ name: "logs", image: "localhost/pause:1", command: ["misspelt"] }];
  expect(await set.edit({ runAsUser: "auto", sidecars }).failToUpdate()).toContain("the container logs of mongo-0");
  await eventually(async () => {
    const { json } = await replsetOf(set, "doctor", "--json");
    expect(json.findings).toContainEqual(
      expect.objectContaining({ check: "pod", evidence: [expect.stringContaining("logs in mongo-0")] }),
    );
  });
});

test("the API server stores each quantity as we send it, and reads the same amount from what was written", async () => {
  const containers = Object.entries(STORED_QUANTITIES).map(([written, sent], i) => ({
    name: `c${i}`,
    image: "none",
    resources: { requests: { memory: written }, limits: { memory: sent } },
  }));
  const input = JSON.stringify({ apiVersion: "v1", kind: "Pod", metadata: { name: "probe" }, spec: { containers } });
  const args = ["-n", set.spec.namespace, "create", "--dry-run=server", "-o", "json", "-f", "-"];
  const { spec } = JSON.parse(await run("kubectl", args, { input }));
  expect(spec.containers.map(({ resources }) => resources.limits.memory)).toEqual(Object.values(STORED_QUANTITIES));
  for (const { resources } of spec.containers)
    expect(parseQuantity(resources.requests.memory)).toBe(parseQuantity(resources.limits.memory));
});

test("a selector that a pinned member's node lacks is refused, and so is a missing namespace for a Secret", async () => {
  const pinned = await LabSet.declare({
    members: onNodes(1),
    nodeSelector: { pool: "databases" },
    users: { app: { db: "shop", roles: [], secretNamespaces: ["no-such-namespace"] } },
  });
  onTestFinished(() => pinned.remove());
  const output = await pinned.stack.fail("preview");
  expect(output).toContain("nodeSelector: mongo-0 is pinned to node-1, which lacks pool=databases");
  expect(output).toContain(
    "mends this first: users.app.secretNamespaces[0]: namespace no-such-namespace does not exist",
  );
});
