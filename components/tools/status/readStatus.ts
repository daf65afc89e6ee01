import { agesOf, readFromAny } from "../../features/backup/findings";
import { takeSurvey } from "../../observe/fullSurvey";
import { type LiveSet, findSet, reasonOf } from "../../observe/liveSet";
import type { Target } from "../target";
import { observePods } from "./cluster";
import { readShardedStatus } from "./sharded";
import { type SetStatus, statusOf } from "./status";

export async function readStatus(target: Target): Promise<SetStatus> {
  const finding = findSet(target);
  const [survey, cluster, backups, sharded] = await Promise.all([
    finding.then(takeSurvey),
    observePods(target),
    finding.then((set) => readBackups(target, set)),
    target.sharded && readShardedStatus(target.sharded),
  ]);
  return { ...statusOf(survey, cluster?.placements), backups, sharded };
}

/** Undefined for a set that has no backups and is not meant to. */
async function readBackups({ pool, backup }: Target, set: LiveSet): Promise<SetStatus["backups"]> {
  try {
    const catalog = await readFromAny(pool, set.readableAddresses.slice(0, 1));
    return catalog && (backup !== undefined || catalog.backups.length > 0) ? agesOf(catalog) : undefined;
  } catch (error) {
    return backup && { error: reasonOf(error) };
  }
}
