import { type Kube, KubernetesApi, namespaced, secretText } from "../../../clients/kubernetes/api";
import { isInStack, readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import type { ProviderFactory } from "../../../pulumi/providers/run";
import { same } from "../../../shared/values";
import { CERTIFICATE_ENTRY } from "../clientCertificate/issue";
import type { KeptPasswordsInputs } from "./resource";

interface State {
  readonly passwords?: Readonly<Record<string, string>>;
}

/** What was replaced is forgotten, or a revert would bring a revoked password or certificate back. */
function stillUsed({ passwords = {} }: State, { secrets }: KeptPasswordsInputs): State["passwords"] {
  return Object.fromEntries(Object.entries(passwords).filter(([key]) => Object.hasOwn(secrets, key)));
}

export const createProvider: ProviderFactory = (run) => ({
  // A later password is always a new one, so none is ever added.
  diff: (_: string, olds: State, news: KeptPasswordsInputs) =>
    Promise.resolve({ changes: !same(olds.passwords ?? {}, stillUsed(olds, news)) }),

  update: (_: string, olds: State, news: KeptPasswordsInputs) =>
    Promise.resolve({ outs: { passwords: stillUsed(olds, news) } }),

  async create({ connection: { kubernetes: set }, secrets }: KeptPasswordsInputs) {
    const api = new KubernetesApi(set);
    const runtime = await readRuntime(api, set);
    const isTakingOver = runtime?.state.identity !== undefined && !isInStack(runtime);
    const passwords: Record<string, string> = {};
    for (const [key, name] of isTakingOver ? Object.entries(secrets) : []) {
      const secret = await api.get<Kube.V1Secret>(namespaced(set.namespace, "secrets", name));
      const { password, username, [CERTIFICATE_ENTRY]: certificate } = secretText(secret ?? {});
      // With a new subject, nothing would ever revoke the certificate that apps have.
      const [what, value] = /-subject-\d+$/.test(key) ? ["subject", certificate && username] : ["password", password];
      if (value === undefined) continue;
      passwords[key] = value;
      run.warn(`the ${what} in Secret ${set.namespace}/${name} is kept, because apps may be using it`);
    }
    return { id: set.name, outs: { passwords } };
  },
});
