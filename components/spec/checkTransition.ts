// May a deployed set become this spec? These answers need no look at the cluster.
import { DEFAULT_USER_ID, clusterDomainOf } from "./deployment";
import { type Problem, problemsOf } from "./problem";
import { parseQuantity } from "./quantity";
import type { ReplicaSetSpec } from "./schema/replicaSet";
import { hasUnknown } from "./values";

/** The arguments that the stored data depends on. */
export interface Footing {
  readonly name: string;
  readonly namespace: string;
  readonly clusterDomain: string;
  /** The kind of storage with its path or class, in words. */
  readonly storage: string;
  readonly size: string;
  readonly runAsUser: number;
}

export function footingOf(spec: ReplicaSetSpec): Footing {
  const { local, hostPath, storageClassName, size } = spec.storage;
  const path = (local ?? hostPath)?.path?.replace(/\/$/, "");
  const storage = path === undefined ? `class ${storageClassName}` : `${local ? "local" : "hostPath"} ${path}`;
  return {
    name: spec.name,
    namespace: spec.namespace,
    clusterDomain: clusterDomainOf(spec),
    storage,
    size,
    runAsUser: spec.runAsUser ?? DEFAULT_USER_ID,
  };
}

export function checkTransition(old: Footing, next: Footing): Problem[] {
  const changed = (key: keyof Footing): boolean => !hasUnknown(next[key]) && old[key] !== next[key];
  const newSet =
    "change it back; to get there, deploy a second set and move the data, or run pulumi destroy first if this one never ran";
  return problemsOf([
    changed("name") && [["name"], `a set cannot be renamed from ${old.name} to ${next.name}`, newSet],
    changed("namespace") && [["namespace"], `the volumes and hosts of the set belong to ${old.namespace}`, newSet],
    changed("clusterDomain") && [["clusterDomain"], `the members know each other under ${old.clusterDomain}`, newSet],
    changed("storage") && [
      ["storage"],
      `a change from ${old.storage} to ${next.storage} would leave the data behind`,
      newSet,
    ],
    changed("runAsUser") && [
      ["runAsUser"],
      "the data files belong to the old user",
      "change it back; or destroy the stack, chown the data, and run pulumi up",
    ],
    parseQuantity(next.size) < parseQuantity(old.size) && [
      ["storage", "size"],
      `a volume cannot shrink from ${old.size} to ${next.size}`,
      `keep ${old.size} or more`,
    ],
  ]);
}
