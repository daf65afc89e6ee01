// What `replset status`, `replset doctor` and the risks of a plan say about backups.
import type { Db } from "mongodb";
import { type MemberPool, serverCode } from "../../clients/mongo/memberPool";
import { UNAUTHORIZED } from "../../clients/mongo/retry";
import type { OplogWindow } from "../../observe/oplogWindow";
import { duration } from "../../shared/units";
import {
  type Backup,
  type Catalog,
  describeRange,
  gapsOf,
  goodBackups,
  isSeal,
  newestSlice,
  summarized,
} from "./catalog";
import { recordedCatalog } from "./formats";
import { areSlicesOn } from "./lastSlice";
import { COLLECTION } from "./layout";
import { type TimedRecords, isAlive, readRecords } from "./records";
import type { Deadlines } from "./schedule";

const READ_TIMEOUT_MS = 5000;
/** An outage of the storage may last this long. */
const SHORTEST_OPLOG_SECONDS = 3600;

export type TimedCatalog = Catalog & {
  readonly now: number;
  readonly areSlicesOn?: boolean;
  readonly sliceTrouble?: string;
};

export interface BackupAges {
  /** Since the last write that the newest good backup holds. */
  readonly backupSeconds?: number;
  readonly sliceSeconds?: number;
}

interface Finding {
  readonly summary: string;
  readonly evidence: readonly string[];
  readonly fix: string;
}

/** The last run, where it has left no backup. */
function unfinishedRun(records: TimedRecords, { backups }: Catalog): Backup[] {
  const { name, status, error = "it was killed" } = records.run ?? {};
  if (name === undefined || status === "done" || backups.some((backup) => backup.name === name)) return [];
  const outcome = isAlive(records) ? { status: "running" } : { status: "error", error };
  return [{ name, format: "files", ...outcome, lastWrite: { t: 0, i: 0 }, bytes: 0 }];
}

export async function readCatalog(admin: Db): Promise<TimedCatalog> {
  const records = await readRecords(admin);
  const catalog = await recordedCatalog(admin, records);
  const { now, slices } = records;
  const sliceTrouble = slices?.isStranded ? "no member's oplog continues the last slice" : slices?.error;
  return {
    ...catalog,
    backups: [...catalog.backups, ...unfinishedRun(records, catalog)],
    now,
    areSlicesOn: areSlicesOn(records),
    sliceTrouble,
  };
}

/** From the first of these members that answers. Undefined if the login may not read the records. */
export async function readFromAny(pool: MemberPool, hosts: readonly string[]): Promise<TimedCatalog | undefined> {
  const [host, ...others] = hosts;
  if (host === undefined) throw new Error("no member answers");
  try {
    return await pool.withClient(host, `admin.${COLLECTION}`, (client) => readCatalog(client.db("admin")), {
      timeoutMs: READ_TIMEOUT_MS,
    });
  } catch (error) {
    if (serverCode(error) === UNAUTHORIZED) return undefined;
    if (others.length === 0) throw error;
    return readFromAny(pool, others);
  }
}

export function agesOf(catalog: TimedCatalog): BackupAges {
  const since = (second?: number): number | undefined => second && Math.max(0, catalog.now - second);
  return {
    backupSeconds: since(goodBackups(catalog).at(-1)?.lastWrite.t),
    sliceSeconds: since(newestSlice(catalog.slices)?.end.t),
  };
}

/** Ends the `risk:` of a change that cannot be taken back. A member that is no primary may have missed later records. */
export async function describeNewestBackup(pool: MemberPool, hosts: readonly string[]): Promise<string | undefined> {
  const catalog = await readFromAny(pool, hosts);
  if (catalog === undefined) return undefined;
  const { backupSeconds, sliceSeconds = Infinity } = agesOf(catalog);
  if (backupSeconds === undefined) return "the set has no backup";
  const slice = sliceSeconds < backupSeconds ? `, and the newest slice ${duration(sliceSeconds)}` : "";
  const isCurrent = await pool.primary(hosts).then(Boolean, () => false);
  const doubt =
    ", as far as the survivors know; the storage may hold later writes, and a preview with restoreFrom shows how far it reaches";
  return `the newest backup is ${duration(backupSeconds)} old${slice}${isCurrent ? "" : doubt}`;
}

export function describeOverdue(catalog: TimedCatalog, deadlines: Deadlines): Finding {
  const { backupSeconds, sliceSeconds = Infinity } = agesOf(catalog);
  const unsaved = Math.min(sliceSeconds, backupSeconds ?? Infinity);
  const failed = catalog.backups.at(-1);
  const evidence = [
    backupSeconds === undefined && "the set has no finished backup",
    (backupSeconds ?? 0) > deadlines.backupSeconds && `the newest backup is ${duration(backupSeconds ?? 0)} old`,
    Number.isFinite(unsaved) &&
      unsaved > (deadlines.sliceSeconds ?? Infinity) &&
      `no slice has been saved for ${duration(unsaved)}${catalog.sliceTrouble ? `: ${catalog.sliceTrouble}` : ""}`,
    failed?.status === "error" && `the last backup, ${failed.name}, failed: ${failed.error}`,
  ].filter((line) => line !== false);
  return {
    summary: "Backups are behind their schedule",
    evidence,
    fix: "Read the log of the agent's pod and of the last Job, and run `replset backup now`.",
  };
}

/** The time from a restore in place to the restored set's first backup is no fault. */
export function describeGaps(catalog: Catalog): Finding {
  const switches = summarized(catalog.slices).filter(isSeal);
  const faults = gapsOf(catalog).filter(({ from }) => !switches.some(({ end }) => end.t + 1 === from));
  return {
    summary: "The slices have a gap",
    evidence: faults.map((gap) => `${describeRange(gap)} cannot be restored`),
    fix: "Run `replset backup now`, from which later times can be restored again. The gap stays listed until keepDays has passed.",
  };
}

/** An oplog that is not full yet has lost nothing, however young it is. */
export function describeShortOplog(oplog: OplogWindow | undefined, { sliceSeconds }: Deadlines): Finding {
  const needed = Math.max(SHORTEST_OPLOG_SECONDS, 2 * (sliceSeconds ?? 0));
  const isShort = oplog !== undefined && oplog.usedBytes > 0.9 * oplog.maxBytes && oplog.windowSeconds < needed;
  return {
    summary: "The oplog is too short to outlast a stall of the slices",
    evidence:
      isShort && sliceSeconds !== undefined
        ? [`it holds ${duration(oplog.windowSeconds)}, and should hold ${duration(needed)}`]
        : [],
    fix: "Raise oplog.sizeMB, or set oplog.minRetentionHours.",
  };
}
