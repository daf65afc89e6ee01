// Secrets that `pulumi config set --secret --path` plants in the stack file.
import { expect, onTestFinished, test } from "vitest";
import { LabSet } from "../support/labSet";

test("a secret in the stack file reaches the pod, and neither the state nor a log", async () => {
  const set = await LabSet.declare({ members: 1, storage: { size: "1Gi" }, labels: { team: "public-at-first" } });
  onTestFinished(() => set.remove());
  const { stack } = set;
  const plant = (key, value) => stack.succeed("config", "set", "--secret", "--path", `replicaSet.${key}`, value);
  const outputs = async () => JSON.parse(await stack.succeed("stack", "output", "--json"));

  await plant("env.TOKEN", "planted-$(100%)");
  await stack.up();
  expect(await set.kubectl("exec", "mongo-0", "--", "printenv", "TOKEN")).toBe("planted-$(100%)\n");
  expect(await stack.exportState()).not.toContain("planted");
  expect((await outputs()).hosts).toEqual([set.host(0)]);

  // These keys reach every resource.
  await stack.succeed("config", "rm", "--path", "replicaSet.members");
  await plant("members[0].tags.rack", 'planted-"r7"');
  await plant("labels.team", "public-at-first");
  expect(await stack.up()).toContain('tags {} -> {"rack":"[secret]"}');
  expect(await stack.exportState()).not.toContain("public-at-first");
  await stack.refresh();
  await stack.preview("--expect-no-changes", "--diff");
  expect((await outputs()).hosts).toBe("[secret]");
  const status = set.replset("status");
  await status.ended;
  expect(status.stdout).toContain("mongo-0");
  expect((await stack.exportState()) + stack.transcript).not.toContain("planted");
});
