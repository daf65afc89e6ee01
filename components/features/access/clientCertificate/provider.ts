import { KubernetesApi, hasStatus, namespaced } from "../../../clients/kubernetes/api";
import type { ProviderFactory } from "../../../pulumi/providers/run";
import { messageOf } from "../../../shared/problem";
import { same } from "../../../shared/values";
import { CERTIFICATE_ENTRY, type ClientCertificateInputs as Inputs, mendCopies, readCopies } from "./issue";

const KEYS = ["connection", "subject", "secretName", "namespaces", "validityDays", "caGeneration"] as const;

async function apply(inputs: Inputs): Promise<Inputs> {
  const api = new KubernetesApi(inputs.connection.kubernetes);
  await mendCopies(api, inputs, await readCopies(api, inputs));
  return inputs;
}

export const createProvider: ProviderFactory = (run) => ({
  async diff(_: string, olds: Inputs, news: Inputs) {
    if (KEYS.some((key) => !same(olds[key], news[key]))) return { changes: true };
    const copies = await readCopies(new KubernetesApi(news.connection.kubernetes), news).catch((error: unknown) => {
      run.warn(`the certificate in Secret ${news.secretName} was not checked: ${messageOf(error)}`);
      return [];
    });
    const faulty = copies.filter(({ fault }) => fault !== undefined);
    for (const { namespace, fault } of faulty)
      run.warn(`the certificate in Secret ${namespace}/${news.secretName} ${fault}`);
    return { changes: faulty.length > 0 };
  },

  create: async (inputs: Inputs) => ({ id: inputs.secretName, outs: await apply(inputs) }),

  update: async (_: string, _olds: Inputs, inputs: Inputs) => ({ outs: await apply(inputs) }),

  /** The Secret stays where the user gets a password. */
  async delete(_: string, stored: Inputs) {
    const { kubernetes } = run.connections.current(stored.connection) as Inputs["connection"];
    const api = new KubernetesApi(kubernetes);
    for (const namespace of stored.namespaces) {
      const path = namespaced(namespace, "secrets", stored.secretName);
      await api.patch(path, { data: { [CERTIFICATE_ENTRY]: null } }).catch((error: unknown) => {
        if (!hasStatus(error, 404)) throw error;
      });
    }
  },
});
