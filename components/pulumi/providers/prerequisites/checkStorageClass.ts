import type { KubernetesApi } from "../../../clients/kubernetes/api";
import { isClass, memberKeys, replacementFix } from "../../../schema/checkTransition";
import type { SetName } from "../../../shared/names";
import type { Finding } from "../../../shared/problem";
import { parseQuantity } from "../../../shared/quantity";
import { hasUnknown } from "../../../shared/values";
import type { Check } from "./check";
import { type StatefulSetNeeds, statefulSetChanges } from "./statefulSets";
import { classInUse, defaultClass, isDefault, readClass } from "./storageClasses";

/** A StatefulSet keeps the class that it began with, whether the stack names that class or leaves it to the default. */
export const checkStorageClass: Check = async (api, news, olds) => {
  const checks = statefulSetChanges(news, olds).map(({ next, old }) => checkClassOf(api, news.immutable, next, old));
  return (await Promise.all(checks)).flat();
};

async function checkClassOf(
  api: KubernetesApi,
  { namespace }: SetName,
  next: StatefulSetNeeds,
  old: StatefulSetNeeds | undefined,
): Promise<Finding[]> {
  const { storageClassName: named } = next;
  if (!isClass(next.storage) || hasUnknown(named) || (old !== undefined && !isClass(old.storage))) return [];
  const grows = parseQuantity(next.size) > parseQuantity(old?.size ?? "");
  const switches = old !== undefined && (old.storageClassName === undefined) !== (named === undefined);
  if (old !== undefined && !grows && !switches) return [];

  const keys = [...memberKeys(next.member), "storage"];
  const inUse = named === undefined || switches ? await classInUse(api, { namespace, name: next.name }) : undefined;
  const name = inUse ?? named ?? (await defaultClass(api));
  if (name === undefined) {
    const fix = "name one from `kubectl get storageclasses`, or give storage.local or storage.hostPath";
    return [[[...keys, "storageClassName"], "the cluster has no default StorageClass", fix]];
  }
  const storageClass = await readClass(api, name);
  const isAsDeclared = named === undefined ? storageClass !== undefined && isDefault(storageClass) : named === name;
  const findings: Finding[] = [
    switches &&
      !isAsDeclared && [
        keys,
        `the volumes are in class ${name}, and a change to ${next.storage} would leave the data behind`,
        `set storageClassName to ${name}; or ${replacementFix(next.member)}`,
      ],
    storageClass === undefined && [
      [...keys, "storageClassName"],
      `the cluster has no StorageClass ${name}`,
      "see `kubectl get storageclasses`",
    ],
    storageClass !== undefined &&
      grows &&
      !storageClass.allowVolumeExpansion && [
        [...keys, "size"],
        `StorageClass ${name} cannot grow a volume`,
        "set its allowVolumeExpansion, or keep the size",
      ],
  ];
  return findings;
}
