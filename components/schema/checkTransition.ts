// May a deployed set become this spec? These answers need no look at the cluster.
import { type Finding, type Problem, problemsOf } from "../shared/problem";
import { parseQuantity } from "../shared/quantity";
import { hasUnknown } from "../shared/values";
import { clusterDomainOf, userIdOf } from "./deployment";
import type { CoreSpec } from "./keys/core";

/** The arguments that the stored data depends on. */
export interface ImmutableFields {
  readonly name: string;
  readonly namespace: string;
  readonly clusterDomain: string;
  /** The kind of storage with its path or class, in words. */
  readonly storage: string;
  readonly size: string;
  readonly runAsUser: number | "auto";
}

const DEFAULT_CLASS = "the default class";

const isClass = (storage: string): boolean => storage === DEFAULT_CLASS || storage.startsWith("class ");

export function immutableFieldsOf(spec: CoreSpec): ImmutableFields {
  const { local, hostPath, storageClassName, size } = spec.storage;
  const path = (local ?? hostPath)?.path?.replace(/\/$/, "");
  const storageClass = storageClassName === undefined ? DEFAULT_CLASS : `class ${storageClassName}`;
  const storage = path === undefined ? storageClass : `${local ? "local" : "hostPath"} ${path}`;
  return {
    name: spec.name,
    namespace: spec.namespace,
    clusterDomain: clusterDomainOf(spec),
    storage,
    size,
    runAsUser: userIdOf(spec) ?? "auto",
  };
}

export const USER_CHANGE: Finding = [
  ["runAsUser"],
  "the data files belong to the old user",
  "change it back; or destroy the stack, chown the data, and run pulumi up",
];

export function checkTransition(old: ImmutableFields, next: ImmutableFields): Problem[] {
  const changed = (key: keyof ImmutableFields): boolean => !hasUnknown(next[key]) && old[key] !== next[key];
  const newSet =
    "change it back; to get there, deploy a second set and move the data, or run pulumi destroy first if this one never ran";
  // With a provisioner, the cluster decides two questions in checkCluster.ts: which class the default is, and
  // whether any member runs as the old user.
  const staysProvisioned = isClass(old.storage) && isClass(next.storage);
  const mayBeSameClass = staysProvisioned && [old.storage, next.storage].includes(DEFAULT_CLASS);
  return problemsOf([
    changed("name") && [["name"], `a set cannot be renamed from ${old.name} to ${next.name}`, newSet],
    changed("namespace") && [["namespace"], `the volumes and hosts of the set belong to ${old.namespace}`, newSet],
    changed("clusterDomain") && [["clusterDomain"], `the members know each other under ${old.clusterDomain}`, newSet],
    changed("storage") &&
      !mayBeSameClass && [
        ["storage"],
        `a change from ${old.storage} to ${next.storage} would leave the data behind`,
        newSet,
      ],
    changed("runAsUser") && !staysProvisioned && USER_CHANGE,
    parseQuantity(next.size) < parseQuantity(old.size) && [
      ["storage", "size"],
      `a volume cannot shrink from ${old.size} to ${next.size}`,
      `keep ${old.size} or more`,
    ],
  ]);
}
