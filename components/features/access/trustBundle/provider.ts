import { KubernetesApi } from "../../../clients/kubernetes/api";
import { readRuntime, trustBundle } from "../../../clients/kubernetes/runtimeSecret";
import type { ProviderFactory } from "../../../pulumi/providers/run";
import { Refusal } from "../../../shared/problem";
import { same } from "../../../shared/values";
import type { TrustBundleInputs } from "./resource";

type State = TrustBundleInputs & { readonly certificates: string };

async function stateOf(inputs: TrustBundleInputs): Promise<State> {
  const set = inputs.connection.kubernetes;
  const runtime = await readRuntime(new KubernetesApi(set), set);
  if (runtime === undefined) throw new Refusal(`the runtime Secret of ${set.name} is missing; run pulumi up again`);
  return { ...inputs, certificates: trustBundle(runtime.state) };
}

export const createProvider: ProviderFactory = () => ({
  async diff(_: string, olds: State, news: TrustBundleInputs) {
    if (!same([olds.connection, olds.follows], [news.connection, news.follows])) return { changes: true };
    return { changes: (await stateOf(news).catch(() => olds)).certificates !== olds.certificates };
  },

  async create(inputs: TrustBundleInputs) {
    return { id: inputs.connection.kubernetes.name, outs: await stateOf(inputs) };
  },

  async update(_: string, _olds: State, inputs: TrustBundleInputs) {
    return { outs: await stateOf(inputs) };
  },
});
