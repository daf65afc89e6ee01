import { isAllowed } from "../../../clients/kubernetes/accessReview";
import { KubernetesApi } from "../../../clients/kubernetes/api";
import { LEASE_GROUP } from "../../../shared/names";
import { hasUnknown } from "../../../shared/values";
import type { ProviderFactory } from "../run";
import type { LeaseRightInputs } from "./resource";

type State = LeaseRightInputs & { readonly granted: boolean };

async function stateOf(inputs: LeaseRightInputs): Promise<State> {
  const set = inputs.connection.kubernetes;
  const api = new KubernetesApi(set);
  const leases = { group: LEASE_GROUP, resource: "leases", namespace: set.namespace };
  const requests = [{ verb: "create" }, { verb: "get", name: set.name }, { verb: "patch", name: set.name }];
  const answers = await Promise.all(requests.map((request) => isAllowed(api, { ...leases, ...request })));
  return { ...inputs, granted: answers.every(Boolean) };
}

export const createProvider: ProviderFactory = () => ({
  // The right is not taken out again for a deployer that lacks it, so that a read-only preview shows no drift.
  async diff(_: string, olds: State, news: LeaseRightInputs) {
    if (olds.follows !== news.follows) return { changes: true };
    if (olds.granted || hasUnknown(news.connection)) return { changes: false };
    return { changes: (await stateOf(news).catch(() => olds)).granted };
  },

  async create(inputs: LeaseRightInputs) {
    return { id: inputs.connection.kubernetes.name, outs: await stateOf(inputs) };
  },

  async update(_: string, _olds: State, inputs: LeaseRightInputs) {
    return { outs: await stateOf(inputs) };
  },
});
