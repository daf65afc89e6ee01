// What stands in the way of members that come or go.
import { type Kube, namespaced, unlessForbidden } from "../../../clients/kubernetes/api";
import { readRuntime, runtimeSecretPath } from "../../../clients/kubernetes/runtimeSecret";
import { withMembers } from "../../../clients/mongo/memberPool";
import { readClaims } from "../../../converge/identity";
import { readDataSize } from "../../../observe/dataSize";
import { isClass, memberKeys } from "../../../schema/checkTransition";
import { isSameLocation } from "../../../shared/location";
import {
  INSTANCE_LABEL,
  MEMBER_LABEL,
  claimName,
  podName,
  statefulSetOfPod,
  storageClassName,
} from "../../../shared/names";
import { type Finding, type Problem, messageOf, problem, problemsOf } from "../../../shared/problem";
import { MEBIBYTE, parseQuantity } from "../../../shared/quantity";
import { size } from "../../../shared/units";
import { hasUnknown } from "../../../shared/values";
import type { Check } from "./check";
import type { PrerequisitesInputs } from "./resource";
import { type StatefulSetNeeds, statefulSetChanges } from "./statefulSets";

/** A new StatefulSet must not take the name, or the claim, of another set's. */
export const checkNameIsFree: Check = async (api, news, olds) => {
  const { name: set, namespace } = news.immutable;
  const check = async ({ name, member }: StatefulSetNeeds): Promise<Finding> => {
    const found = await Promise.all([
      unlessForbidden(api.get<Kube.V1StatefulSet>(namespaced(namespace, "statefulsets", name))),
      api.get<Kube.V1PersistentVolumeClaim>(
        namespaced(namespace, "persistentvolumeclaims", claimName(podName(name, 0))),
      ),
    ]);
    const taken = found.find((object, i) => {
      const { [INSTANCE_LABEL]: owner, [MEMBER_LABEL]: otherMember } = object?.metadata?.labels ?? {};
      // A claim with no labels was restored by hand, for this very member.
      if (object === undefined || owner === set || (i > 0 && owner === undefined)) return false;
      return member !== undefined || otherMember !== undefined;
    });
    const otherSet = member !== undefined && (await unlessForbidden(api.get(runtimeSecretPath({ namespace, name }))));
    const keys = [...memberKeys(member), "name"];
    if (taken !== undefined)
      return [
        keys,
        `${namespace} has a ${taken.kind} ${taken.metadata?.name} that is not this set's`,
        "choose another name",
      ];
    return Boolean(otherSet) && [keys, `${namespace} has another set called ${name}`, "choose another name"];
  };
  return Promise.all(statefulSetChanges(news, olds).flatMap(({ next, old }) => (old ? [] : check(next))));
};

/** A StatefulSet takes over claims by name. On our own volumes it also deletes them, and a provisioner then erases the data. */
export const checkLeftoverClaims: Check = async (api, news, olds) => {
  const added = statefulSetChanges(news, olds).flatMap(({ next, old }) => (old ? [] : [next]));
  if (added.length === 0 || hasUnknown(news.workload.pods)) return [];
  const claims = await readClaims(api, news.immutable, news.workload.pods);
  const recorded = olds && (await readRuntime(api, news.immutable))?.state.identity?.locations;
  return added.map(({ name, member, storage, storageClassName: named, pods }): Finding => {
    const fits = (pod: string, { spec }: Kube.V1PersistentVolumeClaim): boolean => {
      const itsClass = spec?.storageClassName;
      if (!itsClass || hasUnknown(storage)) return true;
      if (itsClass !== storageClassName(news.immutable))
        return isClass(storage) && (olds === undefined || (named ?? itsClass) === itsClass);
      // After an update that stopped halfway, a member that the last inputs lack may still run on its volume.
      const { volume, location } = pods.find((place) => place.pod === pod) ?? {};
      const hasOtherPath =
        recorded?.[pod] !== undefined && volume === spec.volumeName && !isSameLocation(recorded[pod], location);
      return !isClass(storage) && !hasOtherPath;
    };
    const misfits = [...claims].filter(([pod, claim]) => statefulSetOfPod(pod) === name && !fits(pod, claim));
    return (
      misfits.length > 0 && [
        [...memberKeys(member), "storage"],
        `the data of an earlier ${olds ? "member" : "set"} lies in another kind of storage, in the claims ${misfits.map(([pod]) => claimName(pod)).join(", ")}`,
        `declare the storage as it was; or ${olds ? "give the member a name that was never used; or " : ""}delete those claims, which erases any volume that is not retained`,
      ]
    );
  });
};

/** For the volumes that are about to get the data. Without a name, the size of a local volume is only a label. */
export const checkDataFits: Check = async (_, news, olds, warn) => {
  const added = statefulSetChanges(news, olds).flatMap(({ next, old }) => {
    const getsData = !next.isArbiter && (old === undefined || old.isArbiter === true);
    return getsData && (next.member !== undefined || isClass(next.storage)) ? [next] : [];
  });
  if (olds === undefined || olds.workload.paused || added.length === 0) return [];
  const hosts = [...olds.workload.pods, ...news.workload.pods].map(({ host }) => host);
  // No refusal: a set with no primary may need this very update, and a sync that runs out of room removes no member.
  const bytes = await withMembers(news.connection, (pool) => readDataSize(pool, hosts)).catch((error: unknown) => {
    warn(`${news.immutable.name}: it was not checked that the data fits the new volumes: ${messageOf(error)}`);
    return 0;
  });
  const oplogBytes = (news.workload.oplog.sizeMB ?? 0) * MEBIBYTE;
  const contents = `${size(bytes)} of data and indexes${oplogBytes > 0 ? `, and an oplog of ${size(oplogBytes)}` : ""}`;
  return added.map(
    (next): Finding =>
      bytes + oplogBytes > parseQuantity(next.size) && [
        [...memberKeys(next.member), "storage", "size"],
        `${next.size} cannot hold the set's ${contents}`,
        "give it a larger volume",
      ],
  );
};

/** Pulumi deletes the objects of a member that is no longer declared, and a paused set cannot take it out of the config first. */
export function checkPause(news: PrerequisitesInputs, olds: PrerequisitesInputs | undefined): Problem[] {
  const { paused, pods } = news.workload;
  if (paused !== true || hasUnknown(pods)) return [];
  if (olds === undefined)
    return [problem(["paused"], "this stack has no running set to pause", "deploy the set first")];
  const leaving = olds.workload.pods.filter(
    (old) => !pods.some(({ pod, volume }) => pod === old.pod && volume === old.volume),
  );
  return problemsOf([
    leaving.length > 0 && [
      ["members"],
      `${leaving.map(({ pod }) => pod).join(", ")} cannot leave or move while the set is paused`,
      "make that change in an update without paused",
    ],
  ]);
}
