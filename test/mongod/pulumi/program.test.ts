import { expect, onTestFinished, test } from "vitest";
import { Stack } from "../../support/stack";

test("a stack with no config is told which key it lacks, with no stack trace", async () => {
  const stack = await Stack.create();
  onTestFinished(() => stack.remove());
  const output = await stack.fail("preview");
  expect(output).toContain("mongodb-replica-set:replicaSet: missing from the stack file; copy it from");
  expect(output).not.toMatch(/^\s+at /m);
});
