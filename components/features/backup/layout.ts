// The names and contents of the files in the storage. docs/backups.md describes them, so they never change.
import pMap from "p-map";
import { Refusal } from "../../shared/problem";
import type { Backup, Catalog, Position, Slice } from "./catalog";

export const FORMAT = 1;
export const ROOT = "replset";
export const [OWNERS, BACKUPS, FILES, SLICES] = [`${ROOT}/owner`, `${ROOT}/backups`, `${ROOT}/files`, `${ROOT}/slices`];
export const RESTORED = `${ROOT}/restored`;
/** Each folder in it is laid out as a prefix is. */
export const PARTS = `${ROOT}/parts`;
/** In `admin` of the set itself: the records of what the storage holds. */
export const COLLECTION = "replsetBackups";
export const READS_AT_ONCE = 8;

/** What the storage holds is not what was saved. Any other failure says nothing about the files. */
export class Damage extends Refusal {}

export interface StoredFile {
  /** From the set's prefix on. */
  readonly file: string;
  readonly bytes: number;
}

/** The set's prefix in a storage, for reading. */
export interface Shelf {
  list(folder: string, options?: { readonly recurse?: boolean }): Promise<StoredFile[]>;
  readText(file: string): Promise<string>;
}

export interface CopiedFile {
  /** In the data directory. */
  readonly path: string;
  readonly bytes: number;
  readonly sha256: string;
}

export interface Manifest {
  readonly format: number;
  readonly replicaSetName: string;
  readonly replicaSetId: string;
  readonly version: string;
  readonly featureCompatibility: string;
  /** The options of mongod without which it does not open the files. */
  readonly layout: Readonly<Record<string, string>>;
  /** The last entry of the oplog in the files. A majority has committed it. */
  readonly lastWrite: Position;
  readonly files: readonly CopiedFile[];
}

export const folderOfPart = (part: string | undefined): string => (part === undefined ? "" : `${PARTS}/${part}/`);

export function shelfOfPart(shelf: Shelf, part: string | undefined): Shelf {
  const top = folderOfPart(part);
  return {
    list: async (folder, options) =>
      (await shelf.list((top + folder).replace(/\/$/, ""), options)).map(({ file, bytes }) => ({
        file: file.slice(top.length),
        bytes,
      })),
    readText: (file) => shelf.readText(top + file),
  };
}

export const manifestFile = (backup: string): string => `${BACKUPS}/${backup}.json`;

/** mongod fills a journal file with 100 MB of zeros ahead of its use. The other files are compressed already. */
export const isCompressed = (path: string): boolean => /WiredTigerLog\.\d+$/.test(path);

export const copyOf = (backup: string, path: string): string =>
  `${FILES}/${backup}/${path}${isCompressed(path) ? ".gz" : ""}`;

/** The names sort in the order of the oplog. */
export function sliceFile(timeline: string, start: Position, end: Position): string {
  const written = ({ t, i, term }: Position): string => `${t}.${String(i).padStart(10, "0")}.${term}`;
  return `${SLICES}/${timeline}/${written(start)}_${written(end)}.bson.gz`;
}

function sliceAt({ file, bytes }: StoredFile): Slice[] {
  const [, timeline, ...ends] = /^[^/]+\/slices\/([^/]+)\/([-\d.]+)_([-\d.]+)\.bson\.gz$/.exec(file) ?? [];
  const [start, end] = ends.map((text): Position => {
    const [t = 0, i = 0, term] = text.split(".").map(Number);
    return { t, i, term };
  });
  return timeline && start && end ? [{ file, format: "files", timeline, start, end, bytes }] : [];
}

export async function readManifest(shelf: Shelf, backup: string): Promise<Manifest> {
  const text = await shelf.readText(manifestFile(backup));
  let manifest: Partial<Manifest> | null;
  try {
    manifest = JSON.parse(text) as typeof manifest;
  } catch (cause) {
    throw new Damage(`the manifest of backup ${backup} is damaged`, { cause });
  }
  if ((manifest?.format ?? 0) > FORMAT)
    throw new Refusal(`backup ${backup} was saved by a later release; upgrade the package`);
  const isInside = ({ path }: CopiedFile): boolean => typeof path === "string" && !path.split("/").includes("..");
  if (manifest?.lastWrite && Array.isArray(manifest.files) && manifest.files.every(isInside))
    return manifest as Manifest;
  throw new Damage(`the manifest of backup ${backup} is damaged`);
}

export function backupOf(name: string, { files, ...manifest }: Manifest): Backup {
  const { replicaSetName, version, featureCompatibility, lastWrite } = manifest;
  const bytes = files.reduce((sum, file) => sum + file.bytes, 0);
  return { name, format: "files", status: "done", replicaSetName, version, featureCompatibility, lastWrite, bytes };
}

/** One damaged backup must not hide the others. */
export function unreadable(name: string, format: Backup["format"], error: unknown): Backup {
  if (!(error instanceof Damage)) throw error;
  return { name, format, status: "error", error: error.message, lastWrite: { t: 0, i: 0 }, bytes: 0 };
}

export async function listFiles(shelf: Shelf): Promise<Catalog> {
  const names = (await shelf.list(BACKUPS)).flatMap(({ file }) => /([^/]+)\.json$/.exec(file)?.[1] ?? []);
  const read = (name: string): Promise<Backup> =>
    readManifest(shelf, name).then(
      (manifest) => backupOf(name, manifest),
      (error: unknown) => unreadable(name, "files", error),
    );
  const backups = await pMap(names, read, { concurrency: READS_AT_ONCE });
  return { backups, slices: (await shelf.list(SLICES, { recurse: true })).flatMap(sliceAt) };
}
