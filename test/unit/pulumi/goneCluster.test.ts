import { expect, onTestFinished, test, vi } from "vitest";
import { createProvider as createPrerequisites } from "../../../components/pulumi/providers/prerequisites/provider";
import { createProvider as createConfig } from "../../../components/pulumi/providers/replicaSetConfig/provider";
import { ProviderRun } from "../../../components/pulumi/providers/run";
import { kubeconfigOf } from "../../support/apiServer";

const SET = { name: "mongo", namespace: "db" };
const kubeconfig = kubeconfigOf({ server: "https://127.0.0.1:1" }, { token: "t" });
const STATE = { replicaSetName: "mongo", footing: { ...SET, storage: "class gp3" }, workload: { pods: [] } };

test.each([
  ["does not answer", { kubeconfig }, "ECONNREFUSED"],
  ["is no longer in the kubeconfig", { kubeconfig, context: "gone" }, "gone"],
])("a cluster that %s does not block a destroy, which says what it left", async (_, access, cause) => {
  const log = vi.spyOn(console, "warn").mockImplementation(() => undefined);
  onTestFinished(() => log.mockRestore());
  const state = { ...STATE, connection: { kubernetes: { ...SET, ...access } } };
  for (const create of [createConfig, createPrerequisites]) await create(new ProviderRun()).delete("id", state);
  expect(log.mock.calls.flat()).toEqual([
    expect.stringMatching(`^warning: the set mongo was not told of its deletion: .*${cause}`),
    expect.stringMatching(`^warning: the runtime Secret of mongo was not deleted: .*${cause}`),
  ]);
});
