// PBM's own documents. Its collections in `admin` and its files in the storage hold the same fields.
import type { Backup, Position, Slice } from "../catalog";

/** A BSON timestamp, or the JSON that Go makes of one. */
type Stamp = Position | { readonly T: number; readonly I: number };

/** A backup or a restore. */
export interface OperationDocument {
  readonly name: string;
  readonly opid: string;
  readonly status: string;
  readonly error?: string;
  readonly hb?: Position;
}

export interface BackupDocument extends OperationDocument {
  readonly type?: string;
  /** The collections of a selective backup. */
  readonly nss?: readonly string[];
  readonly replsets?: readonly { readonly name: string }[] | null;
  readonly last_write_ts: Stamp;
  readonly size?: number;
  readonly fcv?: string;
}

export interface SliceDocument {
  readonly rs: string;
  readonly fname: string;
  readonly start_ts: Position;
  readonly end_ts: Position;
  readonly size: number;
}

export interface AgentDocument {
  /** Its member. */
  readonly n: string;
  /** PBM's version. */
  readonly v: string;
  /** MongoDB's version. */
  readonly mv: string;
  readonly hb: Position;
  readonly stors: { readonly ok: boolean; readonly e?: string };
}

/** A heartbeat that is older than this belongs to an agent that has died. */
export const STALE_SECONDS = 30;
export const FINAL_STATUSES: readonly string[] = ["done", "error", "canceled"];

const positionOf = (stamp: Stamp): Position => ("T" in stamp ? { t: stamp.T, i: stamp.I } : { t: stamp.t, i: stamp.i });

/** PBM leaves a backup `running` when its agent dies, so `now` is needed to tell. */
export function backupOf(document: BackupDocument, now?: number): Backup {
  const { name, opid, status, error, hb, type = "logical", nss = [], replsets, size = 0, fcv } = document;
  const hasDied = now !== undefined && !FINAL_STATUSES.includes(status) && now - (hb?.t ?? 0) > STALE_SECONDS;
  // Someone may have run `pbm backup` by hand, with options that leave a part of the set out.
  const isPartial = status === "done" && (type !== "logical" || nss.length > 0);
  return {
    name,
    id: opid,
    replicaSetName: replsets?.[0]?.name,
    status: hasDied ? "error" : isPartial ? "partial" : status,
    error: hasDied ? "its agent stopped" : error,
    lastWrite: positionOf(document.last_write_ts),
    bytes: size,
    featureCompatibility: fcv || undefined,
  };
}

export function sliceOf({ rs, fname, start_ts, end_ts, size }: SliceDocument): Slice {
  return { file: fname, replicaSetName: rs, start: positionOf(start_ts), end: positionOf(end_ts), bytes: size };
}

/** From a name such as pbmPitr/mongo/20260301/20260301100000-1.20260301100100-3.oplog.s2. */
export function sliceAt(file: string, bytes: number): Slice | undefined {
  const [, replicaSetName, from = "", to = ""] =
    /^pbmPitr\/([^/]+)\/\d+\/(\d{14}-\d+)\.(\d{14}-\d+)\.oplog/.exec(file) ?? [];
  const position = (text: string): Position => ({
    t: Date.parse(text.replace(/^(....)(..)(..)(..)(..)(..)-.*/, "$1-$2-$3T$4:$5:$6Z")) / 1000,
    i: Number(text.slice(15)),
  });
  return replicaSetName === undefined
    ? undefined
    : { file, replicaSetName, start: position(from), end: position(to), bytes };
}
