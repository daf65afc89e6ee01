// Reads a Secret that the user brings, and says what is wrong with it.
import { type Kube, type KubernetesApi, namespaced, secretText } from "../../clients/kubernetes/api";
import { PROVIDER_FIELD_MANAGER } from "../../clients/kubernetes/paths";
import type { SetName } from "../../shared/names";
import { type Keys, Refusal, describeProblem, problem } from "../../shared/problem";

/** A Secret of the set's namespace, the entries that it must have, and the keys that name it. */
export interface SecretUse {
  readonly keys: Keys;
  readonly name: string;
  readonly entries: readonly string[];
}

export type Fault = readonly [cause: string, fix: string];

export class BadSecret extends Refusal {
  constructor(
    readonly finding: readonly [Keys, ...Fault],
    /** It does not exist, or a Pulumi program writes it, so the same update may yet put it right. */
    readonly mayBeMended: boolean,
  ) {
    super(describeProblem(problem(...finding)));
  }
}

/** The text of each entry. */
export async function readOwnSecret(
  api: KubernetesApi,
  { namespace }: SetName,
  { keys, name, entries }: SecretUse,
  faultIn?: (texts: string[]) => Fault | undefined | Promise<Fault | undefined>,
): Promise<string[]> {
  const secret = await api.get<Kube.V1Secret>(namespaced(namespace, "secrets", name));
  const fix = entries.length > 0 ? `give it ${entries.join(", ")}` : "create it";
  if (secret === undefined) throw new BadSecret([keys, `Secret ${namespace}/${name} does not exist`, fix], true);
  const texts = entries.map((entry) => secretText(secret)[entry] ?? "");
  const missing = entries.find((entry) => secret.data?.[entry] === undefined);
  const fault = missing ? ([`Secret ${namespace}/${name} has no ${missing}`, fix] as const) : await faultIn?.(texts);
  if (fault === undefined) return texts;
  const writers = (secret.metadata?.managedFields ?? []).map(({ manager = "" }) => manager);
  throw new BadSecret(
    [keys, ...fault],
    writers.some((writer) => writer.startsWith(PROVIDER_FIELD_MANAGER)),
  );
}
