// What a program in another language must be able to do. Each language's test writes the same program.
import { chmodSync, cpSync, mkdirSync, renameSync, symlinkSync } from "node:fs";
import { expect, onTestFinished } from "vitest";
import { appCommand } from "./app";
import { ROOT, labEnv } from "./lab";
import { LabSet, labSpec, previewedSteps } from "./labSet";
import { Stack } from "./stack";

export const PLUGIN = "./node_modules/.bin/pulumi-resource-mongodb-replica-set";
const PASSWORD = "from-another-language";

/** The example of that language, with the plugin linked as npm would link it. */
export async function exampleIn(language) {
  const stack = await Stack.create("");
  onTestFinished(() => stack.remove());
  await stack.succeed("stack", "rm", "--yes");
  cpSync(`${ROOT}/examples/${language}`, stack.directory, { recursive: true });
  mkdirSync(stack.path("node_modules/.bin"));
  chmodSync(`${ROOT}/dist/components/plugin/main.js`, 0o755);
  symlinkSync(`${ROOT}/dist/components/plugin/main.js`, stack.path(PLUGIN));
  await stack.succeed("stack", "init", stack.name);
  return stack;
}

export async function expectToldToInstall(stack) {
  renameSync(stack.path("node_modules"), stack.path("absent"));
  const output = await stack.fail("preview");
  expect(output).toContain("pulumi-mongodb-replica-set is not installed; run `npm install` in /");
  expect(output).not.toContain("a bug in the provider");
  renameSync(stack.path("absent"), stack.path("node_modules"));
}

/**
 * `write({ namespace, priority, size, hangs })` writes a program with an explicit provider, a secret password, and a label
 * that is unknown in the first preview. `expectHang` runs that program where an argument can never be resolved.
 */
export async function expectLifecycle(stack, write, expectHang) {
  const set = new LabSet({ setConfig() {}, remove() {} }, labSpec({ members: [{ name: "a" }] }));
  onTestFinished(() => set.remove());
  set.stack = stack;
  const { namespace } = set.spec;
  await stack.succeed("config", "set", "kubeconfig", labEnv.KUBECONFIG);
  await stack.succeed("config", "set", "--secret", "password", PASSWORD);
  // Only the provider's setting leads to the lab.
  stack.env.KUBECONFIG = stack.path("missing");

  write({ namespace, priority: 1 });
  expect(await stack.preview()).toMatch(/initiate the set/);
  await stack.up();
  const { hosts, uri } = await stack.outputs();
  expect([hosts, uri]).toEqual([[set.host(0)], expect.stringContaining(PASSWORD)]);
  expect(await appCommand(uri, { count: "orders" })).toMatchObject({ ok: 1 });
  const [pod] = await set.pods();
  expect(pod.metadata.labels.owner).toBe((await set.get("namespace", namespace)).metadata.uid);

  write({ namespace, priority: 2 });
  expect(previewedSteps(await stack.preview())).toEqual([expect.stringContaining("priority 1 -> 2")]);
  write({ namespace, priority: 2000 });
  // With this flag too, Pulumi must not take the children that were never registered for deleted ones.
  expect(await stack.fail("up", "--yes", "--skip-preview", "--continue-on-error")).toContain("members[0].priority");
  // A child fails, and the others wait for it inside the plugin.
  write({ namespace, priority: 1, size: "1Gi" });
  expect(await stack.failToUpdate()).toContain("storage.size");
  write({ namespace, priority: 1, hangs: true });
  await expectHang();

  write({ namespace, priority: 1 });
  await stack.refresh();
  await stack.preview("--expect-no-changes");
  expect(await set.podUids()).toEqual([pod.metadata.uid]);
  const status = set.replset("status");
  await status.ended;
  expect(status.stdout).toMatch(/mongo-a-0 +primary/i);
  expect((await stack.exportState()) + stack.transcript).not.toContain(PASSWORD);

  await stack.destroy();
  expect(await set.pods()).toEqual([]);
}
