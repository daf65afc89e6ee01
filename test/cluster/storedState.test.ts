// Each fixture is `pulumi stack export --show-secrets` of a release, with its stack key. Add one; never edit one.
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { kubeconfigOf } from "../support/apiServer";
import { Stack } from "../support/stack";

const FOLDER = `${__dirname}/fixtures`;

test.each(readdirSync(FOLDER))(
  "the state in %s opens, and an update would replace nothing that holds data or that apps read",
  async (file) => {
    const { replicaSet, state } = JSON.parse(readFileSync(`${FOLDER}/${file}`, "utf8"));
    const stack = await Stack.create();
    onTestFinished(() => stack.remove());
    stack.setConfig("replicaSet", replicaSet);
    // No cluster has the objects of the fixture, so the preview must not ask one. release.test.ts does that.
    stack.env.KUBECONFIG = stack.path("kubeconfig");
    writeFileSync(stack.env.KUBECONFIG, kubeconfigOf({ server: "https://127.0.0.1:1" }, { token: "none" }));
    const { secrets_providers } = JSON.parse(await stack.exportState()).deployment;
    writeFileSync(
      stack.path("state.json"),
      JSON.stringify({ ...state, deployment: { ...state.deployment, secrets_providers } }),
    );
    await stack.succeed("stack", "import", "--file", "state.json");

    const { steps } = JSON.parse(await stack.preview("--json"));
    const typeOf = (urn) => urn.split("::")[2].split(":").at(-1);
    const typesOf = (...ops) =>
      [...new Set(steps.filter(({ op }) => ops.includes(op)).map(({ urn }) => typeOf(urn)))].sort();
    expect(typesOf("replace", "create-replacement", "delete-replaced")).toEqual([]);
    // Both are named by their content, which includes the scripts.
    expect(typesOf("delete")).toEqual(["ConfigMap", "Job"]);
    expect(typesOf("update")).toEqual(["Groundwork", "ReplicaSetConfig", "Role", "StatefulSet"]);
  },
);
