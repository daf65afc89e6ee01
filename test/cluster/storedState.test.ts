// Each fixture is `pulumi stack export --show-secrets` of a release, with its stack key. Add one; never edit one.
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { Stack } from "../support/stack";

const FOLDER = `${__dirname}/fixtures`;

test.each(readdirSync(FOLDER))("the state in %s opens, and an update would change no resource", async (file) => {
  const { replicaSet, state } = JSON.parse(readFileSync(`${FOLDER}/${file}`, "utf8"));
  const stack = await Stack.create();
  onTestFinished(() => stack.remove());
  stack.setConfig("replicaSet", replicaSet);
  const { secrets_providers } = JSON.parse(await stack.exportState()).deployment;
  writeFileSync(
    stack.path("state.json"),
    JSON.stringify({ ...state, deployment: { ...state.deployment, secrets_providers } }),
  );
  await stack.succeed("stack", "import", "--file", "state.json");

  const { steps } = JSON.parse(await stack.preview("--json"));
  const changes = steps.filter(({ op }) => op !== "same").map(({ op, urn }) => `${op} ${urn.split("$").at(-1)}`);
  // The set itself is not on this cluster, so its runtime Secret would be made again.
  expect(changes).toEqual(["update pulumi-nodejs:dynamic/mongodb:Groundwork::mongodb"]);
});
