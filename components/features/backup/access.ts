// A pod that names a missing Secret or claim only waits. These questions turn that wait into an error with its key.
import { type Kube, type KubernetesApi, hasStatus, namespaced, secretText } from "../../clients/kubernetes/api";
import type { SetName } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { KEY_NAMES, type Storage } from "./storage";

export interface BucketKeys {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
}

export async function readKeys(api: KubernetesApi, namespace: string, secretName: string): Promise<BucketKeys> {
  const secret = await api.get<Kube.V1Secret>(namespaced(namespace, "secrets", secretName));
  const valueOf = (key: string): string | undefined => secret && secretText(secret)[key]?.replace(/\s/g, "");
  const [accessKeyId, secretAccessKey] = KEY_NAMES.map(valueOf);
  if (accessKeyId && secretAccessKey)
    return { accessKeyId, secretAccessKey, sessionToken: valueOf("AWS_SESSION_TOKEN") };
  const fault = secret === undefined ? "does not exist" : `has no ${KEY_NAMES[accessKeyId ? 1 : 0]}`;
  throw new Refusal(`Secret ${namespace}/${secretName} ${fault}; give it ${KEY_NAMES.join(" and ")}`);
}

/** `key` is the stack key that names the storage. An identity that may not look leaves the question to the pod. */
export async function requireAccess(
  api: KubernetesApi,
  { namespace }: SetName,
  { s3, claimName }: Storage,
  key: string,
): Promise<void> {
  const mustExist = async (kind: string, name: string): Promise<void> => {
    if ((await api.get(namespaced(namespace, `${kind.toLowerCase()}s`, name))) === undefined)
      throw new Refusal(`${kind} ${namespace}/${name} does not exist; correct the name`);
  };
  try {
    if (claimName !== undefined) await mustExist("PersistentVolumeClaim", claimName);
    if (s3?.serviceAccountName !== undefined) await mustExist("ServiceAccount", s3.serviceAccountName);
    if (s3?.secretName !== undefined) await readKeys(api, namespace, s3.secretName);
  } catch (error) {
    if (error instanceof Refusal) throw new Refusal(`${key}.storage: ${error.message}`, { cause: error });
    if (!hasStatus(error, 403)) throw error;
  }
}
