import type { ReplicaSetSpec } from "./schema/replicaSet";

/** The arguments that name things which the cluster must already have. Each is absent where the spec does not use it. */
export interface ClusterNeeds {
  readonly nodeSelector?: Readonly<Record<string, string>>;
  /** By user. */
  readonly secretNamespaces?: Readonly<Record<string, readonly string[]>>;
}

export function clusterNeedsOf({ nodeSelector, users = {} }: ReplicaSetSpec): ClusterNeeds {
  const copies = Object.entries(users).flatMap(([user, { secretNamespaces }]) =>
    secretNamespaces === undefined ? [] : [[user, secretNamespaces] as const],
  );
  return { nodeSelector, secretNamespaces: copies.length === 0 ? undefined : Object.fromEntries(copies) };
}
