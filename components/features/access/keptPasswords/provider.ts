import { type Kube, KubernetesApi, namespaced, secretText } from "../../../clients/kubernetes/api";
import { isInStack, readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import type { ProviderFactory } from "../../../pulumi/providers/run";
import type { KeptPasswordsInputs } from "./resource";

export const createProvider: ProviderFactory = (run) => ({
  // A later password is always a new one.
  diff: () => Promise.resolve({ changes: false }),

  async create({ connection: { kubernetes: set }, secrets }: KeptPasswordsInputs) {
    const api = new KubernetesApi(set);
    const runtime = await readRuntime(api, set);
    const isTakingOver = runtime?.state.identity !== undefined && !isInStack(runtime);
    const passwords: Record<string, string> = {};
    for (const [key, name] of isTakingOver ? Object.entries(secrets) : []) {
      const secret = await api.get<Kube.V1Secret>(namespaced(set.namespace, "secrets", name));
      const password = secret && secretText(secret).password;
      if (password === undefined) continue;
      passwords[key] = password;
      run.warn(`the password in Secret ${set.namespace}/${name} is kept, because apps may be using it`);
    }
    return { id: set.name, outs: { passwords } };
  },
});
