import type { Finding } from "../../../shared/problem";
import { parseQuantity } from "../../../shared/quantity";
import { hasUnknown } from "../../../shared/values";
import { classInUse, defaultClass, isDefault, readClass } from "../defaultStorageClass/lookup";
import type { Check } from "./check";
import type { PrerequisitesInputs } from "./resource";

const hasProvisioner = ({ workload }: PrerequisitesInputs): boolean =>
  workload.pods.every(({ volume }) => volume === undefined);

/** A set keeps the class that it began with, whether the stack names that class or leaves it to the default. */
export const checkStorageClass: Check = async (api, news, olds) => {
  const { storageClassName: named, footing } = news;
  if (!hasProvisioner(news) || hasUnknown(named) || (olds !== undefined && !hasProvisioner(olds))) return [];
  const grows = parseQuantity(footing.size) > parseQuantity(olds?.footing.size ?? "");
  const switches = olds !== undefined && (olds.storageClassName === undefined) !== (named === undefined);
  if (olds !== undefined && !grows && !switches) return [];

  const inUse = named === undefined || switches ? await classInUse(api, footing) : undefined;
  const name = inUse ?? named ?? (await defaultClass(api));
  if (name === undefined) {
    const fix = "name one from `kubectl get storageclasses`, or give storage.local or storage.hostPath";
    return [[["storage", "storageClassName"], "the cluster has no default StorageClass", fix]];
  }
  const storageClass = await readClass(api, name);
  const isAsDeclared = named === undefined ? storageClass !== undefined && isDefault(storageClass) : named === name;
  const findings: Finding[] = [
    switches &&
      !isAsDeclared && [
        ["storage"],
        `the volumes are in class ${name}, and a change to ${footing.storage} would leave the data behind`,
        `set storageClassName to ${name}`,
      ],
    storageClass === undefined && [
      ["storage", "storageClassName"],
      `the cluster has no StorageClass ${name}`,
      "see `kubectl get storageclasses`",
    ],
    storageClass !== undefined &&
      grows &&
      !storageClass.allowVolumeExpansion && [
        ["storage", "size"],
        `StorageClass ${name} cannot grow a volume`,
        "set its allowVolumeExpansion, or keep the size",
      ],
  ];
  return findings;
};
