import { expect, onTestFinished, test } from "vitest";
import { Stack } from "../../support/stack";

test("a stack with no config is told which key it lacks, with no stack trace", async () => {
  const stack = await Stack.create();
  onTestFinished(() => stack.remove());
  const output = await stack.fail("preview");
  expect(output).toContain("mongodb-replica-set:replicaSet: missing from the stack file; copy it from");
  expect(output).not.toMatch(/^\s+at /m);
});

const programWith = (code) => `
const pulumi = require("@pulumi/pulumi");
const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
const args = { name: "mongo", namespace: "db", version: "8.0.23", members: 1, storage: { size: "1Gi" } };
const app = (opts) => new pulumi.ComponentResource("test:index:App", "app", {}, opts);
${code}`;

test("a cycle through the set, or bad input, fails with one error and deletes nothing", async () => {
  const stack = await Stack.create(programWith("app();"));
  onTestFinished(() => stack.remove());
  await stack.up();

  stack.setProgram(
    programWith(`
const set = new MongoReplicaSet("db", { ...args, env: { APP: Promise.resolve().then(() => waiting.urn) } });
const waiting = app({ dependsOn: [set] });`),
  );
  const hung = await stack.failToUpdate();
  expect(hung).toContain("the program ended before this component's children were registered");

  stack.setProgram(programWith('app({ dependsOn: [new MongoReplicaSet("db", { ...args, verison: "8" })] });'));
  const refused = await stack.failToUpdate();
  expect(refused).toContain("verison: unknown key");
  expect(refused).not.toContain("the program ended before");

  expect(hung + refused).not.toMatch(/PromiseRejection|promises were still active|^\s+at /m);
  expect(await stack.exportState()).toContain("test:index:App::app");
});
