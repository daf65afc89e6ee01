// Pulumi replaces a provider before any of our checks can refuse the edit. Taking that edit back replaces the provider
// once more, and this time all of its objects with it, although our own inputs are as they were. In the next update the
// provider is the same as in the state, and the objects only change hands.
import { KubernetesApi, namespaced } from "../../../clients/kubernetes/api";
import { hasUnknown } from "../../../shared/values";
import { checkFailures } from "../failures";
import { PartialUpdate } from "../partialUpdate";
import type { ProviderFactory } from "../run";
import type { ProviderGuardInputs } from "./resource";

const CAUSE = "Pulumi replaces the Kubernetes provider, and would delete and recreate the running set's objects";

async function endangersSet(olds: Partial<ProviderGuardInputs>, news: ProviderGuardInputs): Promise<boolean> {
  if (olds.providerUrn !== news.providerUrn || olds.providerId === news.providerId || hasUnknown(news.connection))
    return false;
  // On a cluster that lacks the set, its objects must be made again.
  const set = news.connection.kubernetes;
  return (await new KubernetesApi(set).get(namespaced(set.namespace, "services", set.name))) !== undefined;
}

export const createProvider: ProviderFactory = () => ({
  // Only a preview does not know the id. It goes on without the cluster; `update` asks again.
  async check(olds: Partial<ProviderGuardInputs>, news: ProviderGuardInputs) {
    const isRefused = hasUnknown(news.providerId) && (await endangersSet(olds, news).catch(() => false));
    const fix = "run pulumi up --skip-preview, which stops once it has replaced the provider, and then pulumi up";
    return { inputs: news, failures: checkFailures(isRefused ? [{ path: "provider", cause: CAUSE, fix }] : []) };
  },

  diff(_: string, olds: ProviderGuardInputs, news: ProviderGuardInputs) {
    return Promise.resolve({ changes: olds.providerUrn !== news.providerUrn || olds.providerId !== news.providerId });
  },

  create(inputs: ProviderGuardInputs) {
    return Promise.resolve({ id: inputs.connection.kubernetes.name, outs: inputs });
  },

  async update(id: string, olds: ProviderGuardInputs, news: ProviderGuardInputs) {
    if (!(await endangersSet(olds, news))) return { outs: news };
    throw new PartialUpdate(`${CAUSE}; none was touched, and the next pulumi up keeps them`, { id, properties: news });
  },
});
