// May a deployed set become this spec? These answers need no look at the cluster.
import { type Finding, type Keys, type Problem, problemsOf } from "../shared/problem";
import { parseQuantity } from "../shared/quantity";
import { hasUnknown } from "../shared/values";
import { clusterDomainOf, replicaSetNameOf, userIdOf } from "./deployment";
import type { CoreSpec } from "./keys/core";
import type { StorageSpec } from "./keys/storage";

/** The storage of one StatefulSet. */
export interface Volumes {
  /** The kind of storage with its path or class, in words. */
  readonly storage: string;
  readonly size: string;
}

/** The arguments that the stored data depends on. The volumes are those of the members with no name. */
export interface ImmutableFields extends Volumes {
  readonly name: string;
  readonly namespace: string;
  /** Absent where it is `name`. */
  readonly replicaSetName?: string;
  readonly clusterDomain: string;
  readonly runAsUser: number | "auto";
}

const DEFAULT_CLASS = "the default class";

export const isClass = (storage: string): boolean => storage === DEFAULT_CLASS || storage.startsWith("class ");

export function describeVolumes({ local, hostPath, storageClassName, size }: StorageSpec): Volumes {
  const path = (local ?? hostPath)?.path?.replace(/\/$/, "");
  const storageClass = storageClassName === undefined ? DEFAULT_CLASS : `class ${storageClassName}`;
  return { storage: path === undefined ? storageClass : `${local ? "local" : "hostPath"} ${path}`, size };
}

export function immutableFieldsOf(spec: CoreSpec): ImmutableFields {
  return {
    name: spec.name,
    namespace: spec.namespace,
    replicaSetName: spec.replicaSetName,
    clusterDomain: clusterDomainOf(spec),
    ...describeVolumes(spec.storage),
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
  const [oldName, nextName] = [replicaSetNameOf(old), replicaSetNameOf(next)];
  return problemsOf([
    changed("name") && [["name"], `a set cannot be renamed from ${old.name} to ${next.name}`, newSet],
    !changed("name") &&
      !hasUnknown(nextName) &&
      oldName !== nextName && [
        ["replicaSetName"],
        `MongoDB cannot rename a set from ${oldName} to ${nextName}`,
        newSet,
      ],
    changed("namespace") && [["namespace"], `the volumes and hosts of the set belong to ${old.namespace}`, newSet],
    changed("clusterDomain") && [["clusterDomain"], `the members know each other under ${old.clusterDomain}`, newSet],
    // On a provisioner's volumes, checkNeeds.ts asks the cluster whether any member runs as the old user.
    changed("runAsUser") && !(isClass(old.storage) && isClass(next.storage)) && USER_CHANGE,
  ]);
}

/** How to get other storage for `member`, or for the members with no name. */
export function replacementFix(member?: string): string {
  const whom = member === undefined ? "each member that has no name a name" : `the member ${member} a new name`;
  return `give ${whom}, and the plan copies the data to the new storage`;
}

/** For a StatefulSet that stays. */
export function checkVolumeChange(old: Volumes, next: Volumes, member?: string): Problem[] {
  // Which class the default is, checkStorageClass.ts asks the cluster.
  const mayBeSameClass =
    isClass(old.storage) && isClass(next.storage) && [old.storage, next.storage].includes(DEFAULT_CLASS);
  const keys = [...memberKeys(member), "storage"];
  return problemsOf([
    !hasUnknown(next.storage) &&
      old.storage !== next.storage &&
      !mayBeSameClass && [
        keys,
        `a change from ${old.storage} to ${next.storage} would leave the data behind`,
        `change it back; or ${replacementFix(member)}`,
      ],
    parseQuantity(next.size) < parseQuantity(old.size) && [
      [...keys, "size"],
      `a volume cannot shrink from ${old.size} to ${next.size}`,
      `keep ${old.size} or more; or ${replacementFix(member)}`,
    ],
  ]);
}

/** Where a check has the pods and not the list as it was written, it calls a named member by its name. */
export function memberKeys(member: string | undefined): Keys {
  return member === undefined ? [] : ["members", member];
}
