// Deletes what `keepDays` no longer needs, and what failed backups have left.
import pMap from "p-map";
import { messageOf } from "../../../shared/problem";
import type { Catalog } from "../catalog";
import { partsOf } from "../formats";
import { FILES, READS_AT_ONCE } from "../layout";
import { expiredIn } from "../retention";
import type { Emit } from "../task";
import type { Store } from "./store";

async function removeFolders(store: Store, folders: readonly string[]): Promise<void> {
  for (const folder of folders)
    await pMap(await store.list(folder, { recurse: true }), ({ file }) => store.remove(file), {
      concurrency: READS_AT_ONCE,
    });
}

/** The manifests go first, so that no backup is ever listed without its files. Gives the backups that stay. */
export async function cleanUp(store: Store, catalog: Catalog, cutoff: number, emit: Emit): Promise<Catalog["backups"]> {
  const expired = expiredIn(catalog, cutoff);
  const kept = catalog.backups.filter((backup) => !expired.backups.includes(backup));
  for (const backup of expired.backups) await store.remove(partsOf(backup).file);
  const copies = new Set((await store.list(FILES, { recurse: true })).map(({ file }) => file.split("/", 3).join("/")));
  const unlisted = [...copies].filter((folder) => !kept.some((backup) => partsOf(backup).folder === folder));
  await removeFolders(store, [...new Set([...expired.backups.map((backup) => partsOf(backup).folder), ...unlisted])]);
  await pMap(expired.slices, ({ file }) => store.remove(file), { concurrency: READS_AT_ONCE });
  // Not every service can list its unfinished uploads, and not every key may.
  await store.abortOldUploads().catch((error: unknown) => emit({ note: `old uploads stay: ${messageOf(error)}` }));
  return kept;
}
