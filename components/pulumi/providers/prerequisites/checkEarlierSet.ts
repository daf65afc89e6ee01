// After a destroy or a lost state: will the declared members find the data? Where they cannot, nothing is created.
import { readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { readIdentity } from "../../../converge/identity";
import { tokenOf } from "../../../observe/earlierSet";
import { refuseVersion } from "../../../plan/maintenance";
import { replicaSetNameOf } from "../../../schema/deployment";
import { isSameLocation } from "../../../shared/location";
import { withRunbook } from "../../../shared/runbooks";
import { IF_A_SET_IS_LOST } from "../../../shared/sharding";
import { hasUnknown } from "../../../shared/values";
import type { Check } from "./check";

/** If any member returns to its data, the update goes on, and the plan judges what the members then say. */
export const checkEarlierSet: Check = async (api, { immutable, workload, startEmpty }, olds) => {
  if (olds !== undefined || hasUnknown([workload.pods, workload.version, startEmpty, immutable.replicaSetName]))
    return [];
  const identity = await readIdentity(api, immutable);
  if (identity === undefined || startEmpty === tokenOf(identity)) return [];
  const { locations, clusterDomain = workload.clusterDomain, featureCompatibility = [] } = identity;
  const places = Object.entries(locations).map(([pod, location]) => `${pod} in ${location}`);
  const returns = workload.pods.some(({ pod, location }) => isSameLocation(locations[pod], location));
  const orStartEmpty = withRunbook(
    workload.partOf
      ? IF_A_SET_IS_LOST
      : `to initiate an empty set all the same, set startEmpty: ${tokenOf(identity)} (invariant 11: no empty set takes the place of an earlier one unasked)`,
    "the-set-ran-before",
  );
  const lastVersions = identity.version === undefined ? [] : [identity.version];
  const unreadable = returns ? refuseVersion(featureCompatibility, lastVersions, workload.version) : undefined;
  return [
    places.length > 0 &&
      !returns && [
        ["members"],
        `the set ran before, and no member would find its data, which lies here: ${places.join(", ")}`,
        `declare the members and the storage as they were; ${orStartEmpty}`,
      ],
    clusterDomain !== workload.clusterDomain && [
      ["clusterDomain"],
      `the set ran before, and its members know each other under ${clusterDomain}`,
      `change it back; ${orStartEmpty}`,
    ],
    (identity.replicaSetName ?? replicaSetNameOf(immutable)) !== replicaSetNameOf(immutable) && [
      ["replicaSetName"],
      `the set ran before, and its data belongs to the name ${identity.replicaSetName}`,
      "change it back",
    ],
    unreadable !== undefined && [[], unreadable.cause, unreadable.fix],
  ];
};

/** Without `restoreFrom`, apps would get an empty set where they expect the data. */
export const checkUnfinishedRestore: Check = async (api, { immutable, isRestored, startEmpty }, olds) => {
  if (olds !== undefined && !olds.isRestored) return [];
  const identity = await readIdentity(api, immutable);
  if (olds === undefined && identity !== undefined && startEmpty === tokenOf(identity)) return [];
  const { restore } = (await readRuntime(api, immutable))?.state ?? {};
  return [
    !isRestored &&
      restore !== undefined &&
      !restore.isWhole && [
        ["restoreFrom"],
        "a restore into this set has not finished, so the set would start empty",
        "put restoreFrom back, with any backup or time, or run pulumi destroy first",
      ],
    identity?.restore === "unfinished" && [
      ["restoreFrom"],
      "a restore that release 0.2 began has not finished, so the set holds only a part of the data",
      "finish it with that release, or give the set another name",
    ],
  ];
};
