// `replset backup list` and `now`.
import type { BackupConfigInputs } from "../../features/backup/backupConfig/resource";
import { type Backup, type Catalog, type Range, gapsOf, unionOf } from "../../features/backup/catalog";
import { commonRanges, earlierRanges } from "../../features/backup/commonTime";
import { readFromAny } from "../../features/backup/findings";
import { describeProgress } from "../../features/backup/progress";
import { COLLECTION } from "../../features/backup/layout";
import { LiveSet } from "../../features/backup/records";
import { describeStorage } from "../../features/backup/storage";
import { runTask } from "../../features/backup/temporaryPod";
import { formatSecond } from "../../features/backup/time";
import { findSet } from "../../observe/liveSet";
import { Refusal, messageOf } from "../../shared/problem";
import type { Target } from "../target";

export interface ListedBackup extends Pick<Backup, "name" | "format" | "status" | "error" | "bytes"> {
  /** In a sharded cluster. */
  readonly set?: string;
  /** The time of the last write that it holds. Absent unless it is done. */
  readonly asOf?: string;
}

export interface BackupList {
  readonly storage?: string;
  readonly backups: readonly ListedBackup[];
  readonly ranges: readonly { readonly from: string; readonly to: string }[];
  readonly gaps: BackupList["ranges"];
  /** In a sharded cluster: times from before its newest set, which need the shards of that time. */
  readonly earlier?: BackupList["ranges"];
  /** In a sharded cluster: why a set was not read. Its backups may cover fewer times than the others'. */
  readonly unread?: Readonly<Record<string, string>>;
}

export interface BackedUpSet {
  readonly kubernetes: NonNullable<Target["kubernetes"]>;
  readonly backup: BackupConfigInputs;
  readonly live: LiveSet;
}

export function backedUp({ kubernetes, backup, pool, inputs }: Target): BackedUpSet {
  if (kubernetes === undefined || backup === undefined)
    throw new Refusal("backups are not on for this set; add `backup` to its stack, and run `pulumi up` to its end");
  if (backup.kit === undefined)
    throw new Refusal(
      "this set was last updated by release 0.2; run `pulumi up` first, or use that release's `replset`",
    );
  if (inputs?.workload?.paused)
    throw new Refusal("the set is paused; resume it, or restore into a new set with restoreFrom");
  return { kubernetes, backup, live: new LiveSet(pool, backup.hosts) };
}

function listed({ name, format, status, error, bytes, lastWrite }: Backup): ListedBackup {
  return { name, format, status, error, bytes, asOf: status === "done" ? formatSecond(lastWrite.t) : undefined };
}

async function catalogOf(target: Target): Promise<Catalog> {
  const catalog = await readFromAny(target.pool, (await findSet(target)).readableAddresses);
  if (catalog === undefined) throw new Refusal(`this login may not read admin.${COLLECTION}; use --stack NAME`);
  return catalog;
}

/** Of one set, or of every set of a sharded cluster. It needs no primary. */
export async function listBackups(...targets: Target[]): Promise<BackupList> {
  const unread: Record<string, string> = {};
  const readings = await Promise.all(
    targets.map((target) =>
      catalogOf(target).catch((error: unknown) => {
        unread[target.setName ?? ""] = messageOf(error);
        if (Object.keys(unread).length === targets.length) throw error;
      }),
    ),
  );
  const catalogs = readings.filter((catalog) => catalog !== undefined);
  const written = ({ from, to }: Range): BackupList["ranges"][number] => ({
    from: formatSecond(from),
    to: formatSecond(to),
  });
  const { backup } = targets[0] ?? {};
  const setAt = (i: number): string | undefined => (targets.length > 1 ? targets[i]?.setName : undefined);
  return {
    storage: backup && describeStorage(backup.storage),
    backups: readings.flatMap(
      (catalog, i) => catalog?.backups.map((each) => ({ set: setAt(i), ...listed(each) })) ?? [],
    ),
    ranges: commonRanges(catalogs).map(written),
    gaps: unionOf(catalogs.flatMap(gapsOf)).map(written),
    ...(targets.length > 1 && { earlier: earlierRanges(catalogs).map(written), unread }),
  };
}

export async function backUpNow(
  target: Target,
  onProgress: (fraction: number, stage: string) => void,
): Promise<ListedBackup> {
  const { kubernetes, backup } = backedUp(target);
  onProgress(0, "starting a pod");
  const taken = await runTask<"backUp">(kubernetes.api, kubernetes.set, "backup", backup.pod, (progress) =>
    onProgress(
      (progress.bytes ?? 0) / (progress.totalBytes || 1),
      describeProgress(progress).replace(/ \(\d+%\)$/, ""),
    ),
  );
  onProgress(1, "done");
  return listed(taken.backup);
}
