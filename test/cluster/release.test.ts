// A set that a release deployed is taken over by today's package, by a deployer with the rights that this release needed.
import { readFileSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { apply, kubectl } from "../support/cluster";
import { labEnv } from "../support/lab";
import { LabSet, labSpec, takenSteps } from "../support/labSet";
import { RELEASES, installRelease, installToday } from "../support/release";
import { Stack } from "../support/stack";

const PROGRAM = `const pulumi = require("@pulumi/pulumi");
const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
const parent = process.env.NEW_PARENT && new pulumi.ComponentResource("shop:index:Team", "team");
const protect = Boolean(process.env.PROTECT);
const set = new MongoReplicaSet("db", new pulumi.Config().requireObject("replicaSet"), { parent, protect });
exports.uris = set.userConnectionStrings;`;

/** Everything that 0.1 and its Kubernetes provider used: no Leases, no pods/exec. */
const RIGHTS = {
  "": "namespaces nodes persistentvolumes persistentvolumeclaims pods pods/log pods/portforward events secrets configmaps services serviceaccounts endpoints",
  apps: "statefulsets statefulsets/scale",
  batch: "jobs",
  policy: "poddisruptionbudgets",
  "discovery.k8s.io": "endpointslices",
  "storage.k8s.io": "storageclasses",
  "rbac.authorization.k8s.io": "roles rolebindings",
};
const rulesOf = (rights) =>
  Object.entries(rights).map(([group, resources]) => ({
    apiGroups: [group],
    resources: resources.split(" "),
    verbs: ["get", "list", "watch", "create", "patch", "update", "delete"],
  }));

describe.each(Object.keys(RELEASES))("release %s", (release) => {
  const isFirst = release === "0.1";
  let set, deployer;
  beforeAll(async () => {
    const spec = labSpec({ tls: true, rbac: { operators: [{ kind: "User", name: "operator" }] } });
    set = new LabSet(await Stack.create(PROGRAM, (stack) => installRelease(stack, RELEASES[release])), spec);
    deployer = `deployer-${spec.namespace}`;
    const [apiGroup, metadata] = ["rbac.authorization.k8s.io", { name: deployer }];
    const apiVersion = `${apiGroup}/v1`;
    await apply(
      {
        apiVersion,
        kind: "ClusterRole",
        metadata,
        rules: rulesOf({ ...RIGHTS, ...(!isFirst && { "coordination.k8s.io": "leases" }) }),
      },
      {
        apiVersion,
        kind: "ClusterRoleBinding",
        metadata,
        roleRef: { apiGroup, kind: "ClusterRole", name: deployer },
        subjects: [{ apiGroup, kind: "User", name: deployer }],
      },
    );
    const kubeconfig = JSON.parse(readFileSync(labEnv.KUBECONFIG, "utf8"));
    kubeconfig.users[0].user.as = deployer;
    writeFileSync(set.stack.path("kubeconfig"), JSON.stringify(kubeconfig));
    set.stack.env.KUBECONFIG = set.stack.path("kubeconfig");
    if (!isFirst) set.stack.env.PROTECT = "yes";
    await set.stack.up();
    set.appOptions = { ca: (await set.secret("mongo-user-app"))["ca.crt"] };
    await set.storeOrders(100);
    installToday(set.stack);
  });
  afterAll(() => Promise.all([set.remove(), kubectl("delete", "clusterrole,clusterrolebinding", deployer)]));

  if (isFirst)
    test("a new parent in the same update as the new package is refused", async () => {
      set.stack.env.NEW_PARENT = "yes";
      const refusal = await set.stack.fail("preview").finally(() => delete set.stack.env.NEW_PARENT);
      expect(refusal).toContain("if the parent is new, give the component aliases");
    });

  if (!isFirst)
    test("a protected set needs the changelog's one command", async () => {
      const refusal = await set.stack.fail("preview");
      const urns = [...new Set(refusal.match(/(?<=pulumi state unprotect ')[^']+/g))];
      expect(urns, refusal).toEqual([expect.stringContaining(":LeaseRight::db")]);
      await set.stack.succeed("state", "unprotect", "--yes", urns[0]);
    });

  test("the upgrade replaces nothing that holds data or that apps read, restarts each member once, and fails no write", async () => {
    const lasting = async () => ({
      uids: (await set.get("statefulsets,services,pvc,secrets,serviceaccounts,pdb")).items.map(
        ({ metadata }) => metadata.uid,
      ),
      volumes: (await set.get("pvc")).items.map(({ spec }) => spec.volumeName),
      secret: await set.secret("mongo-user-app"),
      key: (await set.secret("mongo-runtime")).keyfile,
      outputs: await set.stack.outputs(),
      setId: await set.healthy(),
    });
    const before = await lasting();
    let output;
    await set.failingNoWrite(async () => (output = await set.stack.up()));
    expect(takenSteps(output)).toEqual([
      "restart mongo-1",
      "restart mongo-2",
      "step down mongo-0 for mongo-1",
      "restart mongo-0",
    ]);
    expect(output.includes("nothing keeps another writer out, because this identity may not use Leases")).toBe(isFirst);
    expect((await set.get("role", "mongo-operate")).rules.some(({ resources }) => resources.includes("leases"))).toBe(
      !isFirst,
    );
    expect(
      [...output.matchAll(/ (\S+:\S+) \S+ (?:deleted|replaced)/g)]
        .map(([, type]) => type)
        .filter((type) => !/ConfigMap|Job|KnownDirectories|LeaseRight|ScratchPod/.test(type)),
    ).toEqual([]);
    expect(await lasting()).toEqual(before);
    expect(await set.countOrders()).toBe(100);
    await set.stack.preview("--expect-no-changes");
  });

  if (isFirst)
    test("a member that release 0.1 started heals with no update when its disk is wiped, over TLS", async () => {
      await set.wipe(2);
      await set.healthy();
      expect((await set.command(2, { count: "orders" }, "shop")).n).toBe(100);
      expect(await set.kubectl("logs", "mongo-2")).toContain(
        "it has voted, so a majority must first commit a write without it",
      );
    });
});
