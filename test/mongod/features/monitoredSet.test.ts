// Release 0.2 kept the facts of a set's metrics in a resource that no longer exists.
import { writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { factsOf } from "../../../components/features/metrics/facts";
import { replset } from "../../support/replset";
import { Stack } from "../../support/stack";

const STUB =
  'exports.handler = () => require("node:module").createRequire(process.cwd() + "/")("pulumi-mongodb-replica-set/provider").providerFor("MonitoredSet");';

test("a state with a MonitoredSet gives its rules, survives a refresh, and loses it at the next update", async () => {
  const stack = await Stack.create("");
  onTestFinished(() => stack.remove());
  await stack.up();
  const state = JSON.parse(await stack.exportState());
  const urnOf = (type, name) => `urn:pulumi:test::mongodb-replica-set::${type}::${name}`;
  const provider = { urn: urnOf("pulumi:providers:pulumi-nodejs", "default"), type: "pulumi:providers:pulumi-nodejs" };
  const stored = (kind, inputs) => {
    const type = `pulumi-nodejs:dynamic/mongodb:${kind}`;
    return {
      urn: urnOf(type, "set"),
      type,
      custom: true,
      id: "mongo",
      provider: `${provider.urn}::1`,
      inputs,
      outputs: inputs,
    };
  };
  const load = async (...resources) => {
    const all = [...state.deployment.resources, { ...provider, custom: true, id: "1" }, ...resources];
    writeFileSync(
      stack.path("state.json"),
      JSON.stringify({ ...state, deployment: { ...state.deployment, resources: all } }),
    );
    await stack.succeed("stack", "import", "--file", "state.json");
  };
  const set = { name: "mongo", namespace: "db" };
  const connection = { kubernetes: set };
  const facts = factsOf({ ...set, members: 1, storage: { size: "1Gi" }, metrics: { runbookUrl: "https://wiki.test" } });
  const monitored = stored("MonitoredSet", { connection, facts, __provider: STUB });

  await load(monitored, stored("ReplicaSetConfig", { connection, replicaSetName: "mongo" }));
  const { stdout } = await replset(["metrics", "rules", "--stack", stack.name], {
    env: stack.env,
    cwd: stack.directory,
  });
  expect(stdout).toContain("https://wiki.test#there-is-no-primary");

  await load(monitored);
  await stack.refresh();
  expect(await stack.exportState()).toContain("MonitoredSet");
  await stack.up();
  expect(await stack.exportState()).not.toContain("MonitoredSet");
});
