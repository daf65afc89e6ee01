// PBM's files in the storage. Its collections in `admin` hold the same fields.
import pMap from "p-map";
import type { Backup, Catalog, Position, Slice } from "../catalog";
import { Damage, READS_AT_ONCE, type Shelf, type StoredFile, unreadable } from "../layout";

/** A BSON timestamp, or the JSON that Go makes of one. */
type Stamp = Position | { readonly T: number; readonly I: number };

export interface BackupDocument {
  readonly name: string;
  readonly opid: string;
  readonly status: string;
  readonly error?: string;
  readonly type?: string;
  /** The collections of a selective backup. */
  readonly nss?: readonly string[];
  readonly replsets?: readonly { readonly name: string }[] | null;
  readonly last_write_ts: Stamp;
  readonly size?: number;
  readonly fcv?: string;
}

/** In `admin`: where PBM saves, and what it has saved. */
export const RECORDS = ["pbmConfig", "pbmBackups", "pbmPITRChunks"];

const SUFFIX = ".pbm.json";

export const descriptionFile = (backup: string): string => backup + SUFFIX;

export function ownerFolderOf(file: string): string | undefined {
  return /^((?:.*\/)?)(?:[^/]+\.pbm\.json|pbmPitr\/.*\.oplog[^/]*)$/.exec(file)?.[1];
}

export function backupOf(document: BackupDocument): Backup {
  const { name, status, error, type = "logical", nss = [], replsets, size = 0, fcv, last_write_ts: last } = document;
  // Someone may have run `pbm backup` by hand, with options that leave a part of the set out.
  const isPartial = status === "done" && (type !== "logical" || nss.length > 0);
  return {
    name,
    format: "pbm",
    replicaSetName: replsets?.[0]?.name,
    status: isPartial ? "partial" : status,
    error,
    lastWrite: "T" in last ? { t: last.T, i: last.I } : { t: last.t, i: last.i },
    bytes: size,
    featureCompatibility: fcv || undefined,
  };
}

/** From a name such as pbmPitr/mongo/20260301/20260301100000-1.20260301100100-3.oplog.s2. */
export function sliceAt({ file, bytes }: StoredFile): Slice[] {
  const [, timeline, from = "", to = ""] = /^pbmPitr\/([^/]+)\/\d+\/(\d{14}-\d+)\.(\d{14}-\d+)\.oplog/.exec(file) ?? [];
  const position = (text: string): Position => ({
    t: Date.parse(text.replace(/^(....)(..)(..)(..)(..)(..)-.*/, "$1-$2-$3T$4:$5:$6Z")) / 1000,
    i: Number(text.slice(15)),
  });
  // A file with only the header of its compression has lost its writes, and PBM would take it for a quiet minute.
  const HEADER_BYTES = 10;
  if (timeline === undefined || bytes <= HEADER_BYTES) return [];
  return [{ file, format: "pbm", timeline, start: position(from), end: position(to), bytes }];
}

export async function readDescription(shelf: Shelf, name: string): Promise<BackupDocument> {
  const text = await shelf.readText(descriptionFile(name));
  try {
    const document = JSON.parse(text) as BackupDocument;
    backupOf(document);
    return document;
  } catch (cause) {
    throw new Damage(`the description of backup ${name} is damaged`, { cause });
  }
}

export async function listFiles(shelf: Shelf): Promise<Catalog> {
  const files = (await shelf.list("")).filter(({ file }) => file.endsWith(SUFFIX));
  const read = (name: string): Promise<Backup> =>
    readDescription(shelf, name).then(backupOf, (error: unknown) => unreadable(name, "pbm", error));
  const names = files.map(({ file }) => file.slice(0, -SUFFIX.length));
  const backups = await pMap(names, read, { concurrency: READS_AT_ONCE });
  return { backups, slices: (await shelf.list("pbmPitr", { recurse: true })).flatMap(sliceAt) };
}
