// A pod that names a missing Secret or claim only waits. These questions turn that wait into an error with its key.
import { type Kube, type KubernetesApi, hasStatus, namespaced, secretText } from "../../clients/kubernetes/api";
import type { SecretUse } from "../../observe/security/ownSecret";
import type { SetName } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { mapValues } from "../../shared/values";
import { ENCRYPTION_KEY, KEY_NAMES, type Storage, bucketOf } from "./storage";

const SHORTEST_KEY = 16;

/** `key` is the stack key that names the storage. */
export function secretsFor(storage: Storage, key: string): SecretUse[] {
  const { service, secretName: name } = bucketOf(storage) ?? {};
  const { encryption } = storage;
  return [
    ...(service && name ? [{ keys: [key, "storage", service, "secretName"], name, entries: KEY_NAMES[service] }] : []),
    ...(encryption ? [{ keys: [key, "encryption"], name: encryption.secretName, entries: [ENCRYPTION_KEY] }] : []),
  ];
}

export async function readKeys(
  api: KubernetesApi,
  namespace: string,
  { name, entries = [] }: Pick<SecretUse, "name" | "entries">,
): Promise<Record<string, string | undefined>> {
  const secret = await api.get<Kube.V1Secret>(namespaced(namespace, "secrets", name));
  const values = mapValues(secret ? secretText(secret) : {}, (value) => value?.trim());
  const missing = entries.find((entry) => !values[entry]);
  const subject = `Secret ${namespace}/${name}`;
  if (missing !== undefined)
    throw new Refusal(
      `${subject} ${secret ? `has no ${missing}` : "does not exist"}; give it ${entries.join(" and ")}`,
    );
  // rclone would use only the first line.
  if (entries.includes(ENCRYPTION_KEY) && !new RegExp(`^[ -~]{${SHORTEST_KEY},}$`).test(values[ENCRYPTION_KEY] ?? ""))
    throw new Refusal(
      `the ${ENCRYPTION_KEY} in ${subject} is not one line of ${SHORTEST_KEY} or more ASCII characters; make one with openssl rand -base64 32`,
    );
  return values;
}

/** An identity that may not look leaves the question to the pod. */
export async function requireAccess(
  api: KubernetesApi,
  { namespace }: SetName,
  storage: Storage,
  key: string,
): Promise<void> {
  const mustExist = async (kind: string, name: string | undefined): Promise<void> => {
    if (name !== undefined && (await api.get(namespaced(namespace, `${kind.toLowerCase()}s`, name))) === undefined)
      throw new Refusal(`${kind} ${namespace}/${name} does not exist; correct the name`);
  };
  const explaining = (path: string, question: Promise<unknown>): Promise<unknown> =>
    question.catch((error: unknown) => {
      if (error instanceof Refusal) throw new Refusal(`${path}: ${error.message}`, { cause: error });
      if (!hasStatus(error, 403)) throw error;
    });
  await explaining(`${key}.storage`, mustExist("PersistentVolumeClaim", storage.claimName));
  await explaining(`${key}.storage`, mustExist("ServiceAccount", bucketOf(storage)?.serviceAccountName));
  for (const use of secretsFor(storage, key))
    await explaining(use.keys.slice(0, 2).join("."), readKeys(api, namespace, use));
}
