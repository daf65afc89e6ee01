// The part of a drill that needs only the storage.
import { pMapIterable } from "p-map";
import { type Catalog, type Slice, comparePositions, goodBackups, isSameEntry } from "../catalog";
import { Damage, FILES, READS_AT_ONCE, copyOf, isCompressed, readManifest } from "../layout";
import type { Emit } from "../task";
import { formatSecond } from "../time";
import { entriesOf } from "./oplog";
import type { Store } from "./store";

/** Gives the message of damage, and passes any other failure on. */
export function asDamage(error: unknown): string {
  if (error instanceof Damage) return error.message;
  throw error;
}

/** By the listing alone. The restore itself checks the contents of the backup that it reads. */
async function damageInBackups(store: Store, catalog: Catalog, isEncrypted: boolean): Promise<string[]> {
  const stored = new Map((await store.list(FILES, { recurse: true })).map(({ file, bytes }) => [file, bytes]));
  const damage = catalog.backups.flatMap(({ format, error }) => (format === "files" && error ? [error] : []));
  for (const { name } of goodBackups(catalog).filter(({ format }) => format === "files")) {
    const manifest = await readManifest(store, name).catch((error: unknown) => void damage.push(asDamage(error)));
    for (const { path, bytes } of manifest?.files ?? []) {
      const found = stored.get(copyOf(name, path));
      const isShort = isEncrypted ? (found ?? 0) < bytes : found !== bytes;
      if (found === undefined) damage.push(`${copyOf(name, path)}: it is missing`);
      else if (isShort && !isCompressed(path)) damage.push(`${copyOf(name, path)}: it does not match the manifest`);
    }
  }
  return damage;
}

/** A timeline is saved with no gap, and a clean-up takes only its oldest slices. */
async function damageInSlices(store: Store, all: readonly Slice[], emit: Emit): Promise<string[]> {
  const slices = all.filter(({ format }) => format === "files");
  const totalBytes = slices.reduce((sum, { bytes }) => sum + bytes, 0);
  const reached = new Map<string, Slice["end"]>();
  const damage: string[] = [];
  const read = async (slice: Slice): Promise<[Slice, Buffer | string]> => [
    slice,
    await store.read(slice.file).catch(asDamage),
  ];
  let bytes = 0;
  for await (const [slice, contents] of pMapIterable(slices, read, { concurrency: READS_AT_ONCE / 2 })) {
    emit({ progress: { stage: "checking the slices", bytes: (bytes += slice.bytes), totalBytes } });
    const fault = typeof contents === "string" ? contents : await entriesOf(slice, contents).then(() => "", asDamage);
    if (fault !== "") damage.push(fault);
    const last = reached.get(slice.timeline) ?? slice.start;
    if (comparePositions(slice.start, last) >= 0 && !isSameEntry(slice.start, last))
      damage.push(`the slices from ${formatSecond(last.t)} to ${formatSecond(slice.start.t)} are missing`);
    if (comparePositions(slice.end, last) > 0) reached.set(slice.timeline, slice.end);
  }
  return damage;
}

export async function damageIn(store: Store, catalog: Catalog, isEncrypted: boolean, emit: Emit): Promise<string[]> {
  return [
    ...(await damageInBackups(store, catalog, isEncrypted)),
    ...(await damageInSlices(store, catalog.slices, emit)),
  ];
}
