// What backups and restores cannot do with `sharding`.
import type { ShardingSpec } from "../../schema/keys/sharding";
import type { SpecRule } from "../../schema/rules";
import { partsOf, setsIn } from "../../schema/sharding";
import { statefulSetOfPod } from "../../shared/names";
import { type Finding, type Problem, keyPath, problemsOf } from "../../shared/problem";
import { BACKUP_MEMBER_RULES } from "./checkMember";
import { withClusterBackups } from "./cluster";
import { backupMemberOf } from "./member";
import { sliceSecondsOf } from "./schedule";
import type { BackupSpec } from "./schema";

type Spec = BackupSpec & ShardingSpec;

const ONE_TIME = "with sharding, only slices can bring every set to one time";

export const CLUSTER_BACKUP_RULES: readonly SpecRule<Spec>[] = [
  [["sharding", "backup"], (spec) => checkKey(spec, "backup")],
  [["sharding", "restoreFrom"], (spec) => checkKey(spec, "restoreFrom")],
  [["sharding", "restoreInPlace"], (spec) => checkKey(spec, "restoreInPlace")],
  [["sharding", "backup", "name", "members", "storage", "mongod", "resources", "settings"], checkMembers],
];

function checkKey(spec: Spec, key: "backup" | "restoreFrom" | "restoreInPlace"): Problem[] {
  const settings = spec[key];
  if (spec.sharding === undefined || settings === undefined) return [];
  return problemsOf(
    [
      settings.storage?.volume !== undefined && [
        ["storage", "volume"],
        "with sharding every set needs the storage, and a volume serves one node",
        "use s3, gcs or azure",
      ],
      key === "backup" &&
        spec.backup !== undefined &&
        sliceSecondsOf(spec.backup) === undefined && [["pointInTime"], ONE_TIME, "take it out"],
      "backup" in settings && settings.backup !== undefined && [["backup"], ONE_TIME, "give a time"],
      "replicaSetName" in settings &&
        settings.replicaSetName !== undefined && [["replicaSetName"], "a cluster has several", "take it out"],
    ],
    [key],
  );
}

/** Each set gets a backup member. What the first shard has been told of is not said again. */
function checkMembers(spec: Spec): Problem[] {
  const parts = spec.backup && partsOf(spec);
  if (parts === undefined) return [];
  const sets = setsIn(withClusterBackups(parts, spec));
  const problemsIn = (set: BackupSpec): Problem[] => BACKUP_MEMBER_RULES.flatMap(([, check]) => check(set));
  if (problemsIn(spec).length > 0) return [];
  const ofOthers = sets
    .slice(1)
    .flatMap(({ keys, spec: set }) =>
      problemsIn(set).map((found) => ({ ...found, path: keyPath(...keys), cause: `${found.path}: ${found.cause}` })),
    );
  if (ofOthers.length > 0) return ofOthers;
  const taken = sets.map(({ spec: set }) => statefulSetOfPod(backupMemberOf(set).pod));
  return problemsOf(
    sets.map(
      ({ keys, spec: { name } }): Finding =>
        taken.some((other, i) => other === name && sets[i]?.spec.name !== name) && [
          keys,
          `a backup member is called ${name} too`,
          "rename the shard",
        ],
    ),
  );
}
