import { appendFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { kubeconfigOf } from "../../support/apiServer";
import { Stack } from "../../support/stack";

test("a stack with no config is told which key it lacks, with no stack trace", async () => {
  const stack = await Stack.create();
  onTestFinished(() => stack.remove());
  const output = await stack.fail("preview");
  expect(output).toContain("mongodb-replica-set:replicaSet: missing from the stack file; copy it from");
  expect(output).not.toMatch(/^\s+at /m);
});

test("a refusal comes once and with no noise, also where the program exports the outputs", async () => {
  const stack = await Stack.create();
  onTestFinished(() => stack.remove());
  stack.setConfig("replicaSet", { name: "mongo", namespace: "db", version: "8.0.23", members: 1, storage: {} });
  await stack.succeed("config", "set", "--secret", "--path", "replicaSet.storage.size", "planted 100%");
  const output = await stack.fail("preview");
  expect(output.split("Diagnostics:")[1].match(/storage\.size: /g)).toHaveLength(1);
  expect(output).not.toMatch(/PromiseRejection|promises were still active|^\s+at |planted/m);
});

const programWith = (code) => `
const pulumi = require("@pulumi/pulumi");
const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
const args = { name: "mongo", namespace: "db", version: "8.0.23", members: 1, storage: { size: "1Gi" } };
const app = (opts) => new pulumi.ComponentResource("test:index:App", "app", {}, opts);
${code}`;

test("an update in which a child fails does not blame a cycle", async () => {
  const kubeconfig = kubeconfigOf({ server: "https://127.0.0.1:1" }, { token: "t" });
  const stack = await Stack.create(programWith('app({ dependsOn: [new MongoReplicaSet("db", args)] });'));
  onTestFinished(() => stack.remove());
  stack.setConfig("kubernetes:kubeconfig", kubeconfig);
  const output = await stack.failToUpdate();
  expect(output).toContain("ECONNREFUSED");
  expect(output).not.toMatch(/the program ended before|exited with/);
});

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

test("an update that does not know the members fails, where Pulumi would delete all that is left out", async () => {
  const stack = await Stack.create(programWith("app();"));
  onTestFinished(() => stack.remove());
  await stack.up();
  // As an output of a resource that has failed or was skipped.
  stack.setProgram(programWith('new MongoReplicaSet("db", { ...args, members: pulumi.output(pulumi.unknown) });'));
  expect(await stack.fail("up", "--yes", "--skip-preview", "--continue-on-error")).toContain(
    "members: comes from a resource that this update has skipped",
  );
  expect(await stack.exportState()).toContain("test:index:App::app");
});

test("text that Pulumi has rewritten is refused with its key, and what can be told for sure is read", async () => {
  const stack = await Stack.create();
  onTestFinished(() => stack.remove());
  appendFileSync(
    stack.path("Pulumi.test.yaml"),
    `config:
  mongodb-replica-set:replicaSet:
    name: mongo
    namespace: db
    version: 8.0
    featureCompatibilityVersion: 8.0
    members: [{ tags: { rack: 012345, cell: 12e345, row: "010", spare: no } }]
    storage: { size: 1Gi }
    resources: { limits: { cpu: 0.50 } }
    labels: { release: 1.10 }
    annotations: { since: 2026-12-29 }
    env: { DEBUG: True }
    sidecars: [{ name: agent, image: agent, workingDir: 2026-12-29 }]
    users: { 2026-12-29: { db: shop, roles: [read] } }
    restoreFrom: { storage: { volume: { claimName: old } }, time: 2026-12-29 08:45:30 }
`,
  );
  const refusals = [...(await stack.fail("preview")).matchAll(/^ +- (.*?): (.*)$/gm)];
  expect(refusals.map(([, key]) => key).sort()).toEqual([
    "annotations.since",
    "env.DEBUG",
    "labels.release",
    "members[0].tags.rack",
    "restoreFrom.time",
    "sidecars[0].workingDir",
    'users["2026-12-29 00:00:00 +0000 UTC"]',
    "version",
  ]);
  for (const [, , text] of refusals) expect(text).toContain("in quotes");
});

test("with every default provider disabled, one error says what to list instead", async () => {
  const stack = await Stack.create(programWith('new MongoReplicaSet("db", args);'));
  onTestFinished(() => stack.remove());
  stack.setConfig("pulumi:disable-default-providers", ["*"]);
  const output = await stack.fail("preview");
  expect(output).toMatch(/list the other packages by name[^]* 1 error\b/);
  expect(output).not.toMatch(/Default provider for|^\s+at /m);
});
