// The one place that tells today's backups from those that release 0.2 saved through PBM.
import type { Db } from "mongodb";
import { type Backup, type Catalog, catalogOf } from "./catalog";
import { COLLECTION, FILES, type Shelf, listFiles, manifestFile } from "./layout";
import * as pbm from "./pbm/layout";
import type { LiveSet, TimedRecords } from "./records";

export { pbmContainer } from "./pbm/container";
export { pbmImageOf } from "./pbm/images";

export const MAY_NOT_BE_EXACT =
  "this backup was saved by release 0.2, so PBM restores it, and the result may not be exact: PBM applies the oplog by collection name and builds indexes last, which can lose or change indexes, options and the order of capped collections";

export async function listStorage(shelf: Shelf): Promise<Catalog> {
  const [today, earlier] = await Promise.all([listFiles(shelf), pbm.listFiles(shelf)]);
  return catalogOf([...today.backups, ...earlier.backups], [...today.slices, ...earlier.slices]);
}

/** The file that makes a backup count, and the folder with the rest of it. */
export function partsOf({ format, name }: Backup): { readonly file: string; readonly folder: string } {
  return format === "pbm"
    ? { file: pbm.descriptionFile(name), folder: name }
    : { file: manifestFile(name), folder: `${FILES}/${name}` };
}

/** The folder whose backups this file belongs to, if PBM wrote the file. */
export const { ownerFolderOf: pbmFolderOf } = pbm;

/** In `admin`: the collections in which a set lists its backups. */
export const RECORD_COLLECTIONS = [COLLECTION, ...pbm.RECORDS];

/** The set's own lists. Until its first update with this release, those are PBM's. */
export async function recordedCatalog(admin: Db, { backups, slices }: TimedRecords): Promise<Catalog> {
  if (backups !== undefined) return catalogOf(backups.list, slices?.list ?? []);
  return (await import("./pbm/control.js")).readCatalog(admin);
}

/** Whether this set saved the PBM backups on the shelf. */
export async function savedThroughPbm(set: LiveSet, shelf: Shelf, where: string): Promise<boolean> {
  return (await import("./pbm/ownership.js")).isOwn(set, shelf, where);
}

/** Has the agents of release 0.2, if they still run, save their slices up to this second, and stop. */
export async function stopPbm(set: LiveSet, second: number): Promise<void> {
  await (await import("./pbm/operations.js")).stop(set, second);
}

export const loadPbmRestore = (): Promise<typeof import("./pbm/restore.js")> => import("./pbm/restore.js");
