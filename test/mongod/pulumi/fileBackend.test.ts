import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { Stack } from "../../support/stack";

async function updatedStack(backendOptions = undefined) {
  const stack = await Stack.create(`exports.answer = 42;`);
  onTestFinished(() => stack.remove());
  if (backendOptions !== undefined) stack.env.PULUMI_BACKEND_URL = `file://${stack.directory}${backendOptions}`;
  // Pulumi remembers the selected stack for each backend URL.
  await stack.succeed("stack", "select", stack.name);
  await stack.up();
  const sidecars = readdirSync(stack.path(".pulumi"), { recursive: true }).filter((file) => file.endsWith(".attrs"));
  return { stack, sidecars: sidecars.map((file) => stack.path(`.pulumi/${file}`)) };
}

test("the backend of the tests writes no file that a kill could leave empty", async () => {
  expect((await updatedStack()).sidecars).toEqual([]);
});

test("state that a kill left with an empty .attrs file opens whole once that is deleted, as the runbook says", async () => {
  const { stack, sidecars } = await updatedStack("");
  const sidecar = sidecars.find((file) => file.endsWith("/test.json.attrs"));
  writeFileSync(sidecar, "");
  expect(await stack.fail("cancel", "--yes")).toContain("failed to load checkpoint: EOF");

  rmSync(sidecar);
  await stack.preview("--expect-no-changes");
  expect(await stack.outputs()).toEqual({ answer: 42 });
});
