import { type Kube, KubernetesApi, KubernetesError, namespaced } from "../../../clients/kubernetes/api";
import { PROVIDER_FIELD_MANAGER } from "../../../clients/kubernetes/paths";
import type { ProviderFactory, ProviderRun } from "../../../pulumi/providers/run";
import { messageOf } from "../../../shared/problem";
import { hasUnknown, mapValues, same } from "../../../shared/values";
import type { SecretDataInputs } from "./resource";

type State = Pick<SecretDataInputs, "stringData">;

const pathOf = ({ metadata }: SecretDataInputs): string => namespaced(metadata.namespace, "secrets", metadata.name);
const nameOf = ({ metadata }: SecretDataInputs): string => `${metadata.namespace}/${metadata.name}`;
const encoded = (stringData: State["stringData"]): Record<string, string> =>
  mapValues(stringData, (text) => Buffer.from(text).toString("base64"));
const statusOf = (error: unknown): number | undefined => (error instanceof KubernetesError ? error.status : undefined);

/** How the live Secret differs. Keys that others have added are theirs. */
async function driftOf(inputs: SecretDataInputs): Promise<string | undefined> {
  const secret = await new KubernetesApi(inputs.connection.kubernetes).get<Kube.V1Secret>(pathOf(inputs));
  if (secret === undefined) return "is missing";
  const edited = Object.entries(encoded(inputs.stringData)).filter(([key, value]) => secret.data?.[key] !== value);
  return edited.length === 0 ? undefined : `has another ${edited.map(([key]) => key).join(", ")}`;
}

/** `oldKeys` that are no longer declared go, as `ca.crt` does when TLS is turned off. */
async function write(run: ProviderRun, inputs: SecretDataInputs, oldKeys: readonly string[]): Promise<void> {
  const { connection, metadata } = inputs;
  const api = new KubernetesApi(connection.kubernetes);
  const data = encoded(inputs.stringData);
  try {
    await api.patch(pathOf(inputs), { data: { ...Object.fromEntries(oldKeys.map((key) => [key, null])), ...data } });
  } catch (error) {
    if (statusOf(error) === 403) {
      // A deployer that may only create and delete Secrets gets what the Kubernetes provider would have done.
      await api.delete(pathOf(inputs)).catch((refusal: unknown) => {
        throw statusOf(refusal) === 403 ? error : refusal;
      });
      run.warn(`Secret ${nameOf(inputs)} is deleted and created again; grant \`patch\` on it to update it in place`);
    } else if (statusOf(error) !== 404) throw error;
    const collection = namespaced(metadata.namespace, "secrets");
    await api.request("POST", `${collection}?fieldManager=${PROVIDER_FIELD_MANAGER}`, { metadata, data });
  }
}

export const createProvider: ProviderFactory = (run) => ({
  async diff(_: string, olds: State, news: SecretDataInputs) {
    if (!same(olds.stringData, news.stringData)) return { changes: true };
    if (hasUnknown([news.connection, news.metadata])) return { changes: false };
    const drift = await driftOf(news).catch((error: unknown) => {
      // The operate Role cannot read the Secret, by design.
      if (statusOf(error) !== 403)
        run.warn(`Secret ${nameOf(news)} was not checked, so its stored state stands: ${messageOf(error)}`);
      return undefined;
    });
    if (drift !== undefined) run.warn(`drift: Secret ${nameOf(news)} ${drift}`);
    return { changes: drift !== undefined };
  },

  async create(inputs: SecretDataInputs) {
    const { stringData, recordedData = {} } = inputs;
    // A Secret that was just made, or that an earlier release left as declared, needs no request and so no right.
    if (!same(recordedData, encoded(stringData))) await write(run, inputs, Object.keys(recordedData));
    return { id: nameOf(inputs), outs: { stringData } };
  },

  async update(_: string, olds: State, news: SecretDataInputs) {
    await write(run, news, Object.keys(olds.stringData));
    return { outs: { stringData: news.stringData } };
  },
});
