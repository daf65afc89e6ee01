import { randomBytes } from "node:crypto";
import { existsSync, mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { get, kubectl, run } from "../support/cluster";
import { labEnv } from "../support/lab";

const CONTEXT = "my team's/cluster";
const namespace = `test-${randomBytes(3).toString("hex")}`;
const home = mkdtempSync(join(tmpdir(), "replset-home-"));
const env = {
  KUBECONFIG: join(home, "kubeconfig"),
  XDG_STATE_HOME: join(home, "state"),
  PULUMI_HOME: join(home, "pulumi"),
  PULUMI_BACKEND_URL: `file://${home}/no-such-login`,
};

// The lab stands in for the user's cluster. No context is current, so each call has to name its own.
const { contexts, clusters, users } = JSON.parse(readFileSync(labEnv.KUBECONFIG, "utf8"));
const kubeconfig = { apiVersion: "v1", kind: "Config", clusters, users, contexts: [{ ...contexts[0], name: CONTEXT }] };
writeFileSync(env.KUBECONFIG, JSON.stringify(kubeconfig));

// In a user namespace, the process is not root and has no capabilities, yet can read the checkout and the programs.
const WITHOUT_ROOT = ["--user", "--map-user=1000", "--map-group=1000"];
const start = (...flags) => run("unshare", [...WITHOUT_ROOT, "npm", "start", "--", ...flags], { env });

afterAll(async () => {
  await kubectl("-n", namespace, "delete", "statefulsets", "--all", "--wait=false");
  await kubectl("delete", "namespace", namespace, "--wait=false", "--ignore-not-found");
  rmSync(home, { recursive: true, force: true });
});

test.each([
  [["--image", "mongo"], "--context is missing"],
  [["--context", "other"], `your kubeconfig has no context other; it has: ${CONTEXT}`],
  [["--context", CONTEXT, "--namespace", "A b"], "--namespace takes up to 63 lower-case letters"],
  [["--context", CONTEXT, "--namespace", "default"], "the namespace default exists, and is not from an earlier run"],
  [["--context", CONTEXT, "--storage-class", "fast"], "the cluster has no StorageClass fast; give --storage-class"],
])("npm start -- %j is refused before anything is made", async (flags, message) => {
  await expect(start(...flags)).rejects.toMatchObject({ stderr: expect.stringContaining(message) });
  expect(existsSync(env.XDG_STATE_HOME)).toBe(false);
});

test("npm start -- --context says what it will create, and runs the example app against it", async () => {
  const output = await start("--context", CONTEXT, "--namespace", namespace, "--image", "localhost/mongod");

  const [announcement] = output.split("==> Deploying");
  const [id] = readdirSync(join(env.XDG_STATE_HOME, "replset-demo"));
  expect(announcement).toContain("3 volumes of 1Gi from the StorageClass lab-dynamic");
  expect(announcement).toContain(`kubectl --context 'my team'\\''s/cluster' delete namespace ${namespace}`);
  expect(announcement).toContain(`rm -r ${env.XDG_STATE_HOME}/replset-demo/${id}`);
  expect(output).toContain("Stored 8 orders in shop.orders (8 new)");

  // Deleting the namespace removes everything only if the stack has no object outside it.
  const state = join(env.XDG_STATE_HOME, "replset-demo", id, ".pulumi/stacks/mongodb-replica-set/dev.json");
  const objects = JSON.parse(readFileSync(state, "utf8")).checkpoint.latest.resources.filter(({ type }) =>
    type.startsWith("kubernetes:"),
  );
  expect([...new Set(objects.map((object) => object.id.split("/")[0]))]).toEqual([namespace]);
  expect((await get("-n", namespace, "pvc")).items).toHaveLength(3);
});
