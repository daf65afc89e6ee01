// `replset backup list` and `now`.
import type { Db } from "mongodb";
import { appDatabases } from "../../clients/mongo/databases";
import type { BackupConfigInputs } from "../../features/backup/backupConfig/resource";
import { type Backup, gapsOf, rangesOf } from "../../features/backup/catalog";
import { readFromAny } from "../../features/backup/findings";
import { Pbm } from "../../features/backup/pbm/control";
import { awaitAgents, awaitIdle, takeBackup } from "../../features/backup/pbm/operations";
import { describeStage } from "../../features/backup/progress";
import { describeStorage } from "../../features/backup/storage";
import { formatSecond } from "../../features/backup/time";
import { findSet } from "../../observe/liveSet";
import { Refusal } from "../../shared/problem";
import type { Target } from "../target";

export interface ListedBackup extends Pick<Backup, "name" | "status" | "error" | "bytes"> {
  /** The time of the last write that it holds. Absent unless it is done. */
  readonly asOf?: string;
}

export interface BackupList {
  readonly storage?: string;
  readonly backups: readonly ListedBackup[];
  readonly ranges: readonly { readonly from: string; readonly to: string }[];
  readonly gaps: BackupList["ranges"];
}

export interface BackedUpSet {
  readonly kubernetes: NonNullable<Target["kubernetes"]>;
  readonly backup: BackupConfigInputs;
  readonly pbm: Pbm;
}

export function backedUp({ kubernetes, backup, pool, inputs }: Target): BackedUpSet {
  if (kubernetes === undefined || backup === undefined)
    throw new Refusal("backups are not on for this set; add `backup` to its stack, and run `pulumi up` to its end");
  if (inputs?.workload?.paused)
    throw new Refusal("the set is paused; resume it, or restore into a new set with restoreFrom");
  return { kubernetes, backup, pbm: new Pbm(pool, backup.hosts) };
}

function listed({ name, status, error, bytes, lastWrite }: Backup): ListedBackup {
  return { name, status, error, bytes, asOf: status === "done" ? formatSecond(lastWrite.t) : undefined };
}

/** It needs no primary. */
export async function listBackups(target: Target): Promise<BackupList> {
  const catalog = await readFromAny(target.pool, (await findSet(target)).readableAddresses);
  if (catalog === undefined) throw new Refusal("this login may not read PBM's collections in admin; use --stack NAME");
  const written = ({ from, to }: { from: number; to: number }): BackupList["ranges"][number] => ({
    from: formatSecond(from),
    to: formatSecond(to),
  });
  return {
    storage: target.backup && describeStorage(target.backup.storage),
    backups: catalog.backups.map(listed),
    ranges: rangesOf(catalog).map(written),
    gaps: gapsOf(catalog).map(written),
  };
}

async function countCollections(admin: Db): Promise<number> {
  let count = 0;
  for (const name of await appDatabases(admin.client))
    count += (await admin.client.db(name).listCollections({ type: "collection" }, { nameOnly: true }).toArray()).length;
  return count;
}

/** PBM counts no bytes, so `fraction` goes by the collections that are done. */
export async function backUpNow(
  target: Target,
  onProgress: (fraction: number, stage: string) => void,
): Promise<ListedBackup> {
  const { pbm } = backedUp(target);
  await awaitIdle(pbm, ({ stage }) => onProgress(0, describeStage(stage)));
  await awaitAgents(pbm, { toStorage: true, seconds: 30, needsAll: false });
  const parts = (await pbm.admin(countCollections)) + 2;
  const backup = await takeBackup(pbm, formatSecond((await pbm.catalog()).now), ({ stage, done }) => {
    const passed = stage === "dumpDone" ? parts - 1 : stage === "running" ? Math.min(parts - 1, 1 + done) : 0;
    onProgress(passed / parts, describeStage(stage));
  });
  onProgress(1, "done");
  return listed(backup);
}
