// Between a data directory and the files of a backup.
import { createHash } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { readFile, readdir, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import pMap from "p-map";
import { Refusal, messageOf } from "../../../shared/problem";
import { type CopiedFile, Damage, type Manifest, copyOf, isCompressed } from "../layout";
import type { Emit } from "../task";
import { partBytesFor } from "./remote";
import { type Store, flush } from "./store";

type FoundFile = Omit<CopiedFile, "sha256">;

/** By name and not by folder: with `directoryPerDB`, a database may be called like one of mongod's own folders. */
const DATA_FILE = /\.wt$|^WiredTiger(\.backup|\.basecfg|\.turtle|Log\.\d+)?$|^storage\.bson$/;
/**
 * Earlier data that was set aside, the file system's own folder, and the temporary tables of queries. A database's folder
 * may begin with a dot too, and then goes on with the number of an escaped character.
 */
const NOT_DATA = /^(\.\D.*|lost\+found|_tmp\/spilldb)$/;
const LIST_OF_TABLES = "WiredTiger.backup";
const CHUNK = { highWaterMark: 256 * 1024 };
const FILES_AT_ONCE = 3;

export async function dataFilesIn(directory: string, folder = ""): Promise<FoundFile[]> {
  const found: FoundFile[] = [];
  for (const entry of await readdir(join(directory, folder), { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (NOT_DATA.test(path)) continue;
    if (entry.isDirectory()) found.push(...(await dataFilesIn(directory, path)));
    else if (DATA_FILE.test(entry.name)) found.push({ path, bytes: (await stat(join(directory, path))).size });
  }
  return found;
}

/** The files of a locked member. WiredTiger lists its tables while it is locked, and none of them may be left out. */
export async function lockedFilesIn(directory: string): Promise<FoundFile[]> {
  const found = await dataFilesIn(directory);
  const paths = new Set(found.map(({ path }) => path));
  if (!paths.has(LIST_OF_TABLES))
    throw new Refusal("the volume of this pod does not hold the files of the locked member");
  const tables = [...(await readFile(join(directory, LIST_OF_TABLES), "utf8")).matchAll(/^file:(.*)$/gm)];
  const [, missing] = tables.find(([, path = ""]) => !paths.has(path)) ?? [];
  if (missing !== undefined) throw new Refusal(`the member's table ${missing} is not among the files on its volume`);
  return found;
}

export const largestOf = (files: readonly FoundFile[]): number =>
  files.reduce((most, { bytes }) => Math.max(most, bytes), 0);

/** Some files change even under the lock, so each checksum is of the very bytes that were sent. */
export function uploadFiles(
  store: Store,
  backup: string,
  directory: string,
  files: readonly FoundFile[],
  { signal, emit }: { readonly signal: AbortSignal; readonly emit: Emit },
): Promise<CopiedFile[]> {
  const totalBytes = files.reduce((sum, { bytes }) => sum + bytes, 0);
  let sent = 0;
  const upload = async ({ path }: FoundFile): Promise<CopiedFile> => {
    const hash = createHash("sha256");
    let bytes = 0;
    async function* contents(): AsyncGenerator<Buffer> {
      for await (const chunk of createReadStream(join(directory, path), CHUNK) as AsyncIterable<Buffer>) {
        signal.throwIfAborted();
        hash.update(chunk);
        bytes += chunk.length;
        sent = Math.min(totalBytes, sent + chunk.length);
        emit({ progress: { stage: "copying the files", bytes: sent, totalBytes } });
        yield chunk;
      }
    }
    const stream = isCompressed(path)
      ? Readable.from(contents()).compose<Readable>(createGzip({ level: 1 }))
      : contents();
    await store.upload(copyOf(backup, path), stream);
    return { path, bytes, sha256: hash.digest("hex") };
  };
  // A server that fails as it joins the parts may drop them all, and rclone cannot read a stream again.
  const uploadOrRepeat = (file: FoundFile): Promise<CopiedFile> =>
    upload(file).catch((error: unknown) => {
      if (!messageOf(error).includes("NoSuchUpload")) throw error;
      return upload(file);
    });
  // Each upload holds some parts in memory, and a huge file needs large parts.
  const concurrency = partBytesFor(largestOf(files)) > partBytesFor(0) ? 1 : FILES_AT_ONCE;
  return pMap(files, uploadOrRepeat, { concurrency, signal });
}

async function downloadFile(store: Store, backup: string, directory: string, copied: CopiedFile): Promise<void> {
  const [file, path] = [copyOf(backup, copied.path), join(directory, copied.path)];
  const damaged = (cause?: unknown): Damage => new Damage(`${file}: it does not match the manifest`, { cause });
  await store.download(file, isCompressed(path) ? `${path}.gz` : path);
  if (isCompressed(path)) {
    const unpacked = createGunzip({ chunkSize: CHUNK.highWaterMark });
    await pipeline(createReadStream(`${path}.gz`), unpacked, createWriteStream(path)).catch((error: unknown) => {
      throw (error as NodeJS.ErrnoException).code?.startsWith("Z_") ? damaged(error) : error;
    });
    await rm(`${path}.gz`);
  }
  const hash = createHash("sha256");
  await Promise.all([pipeline(createReadStream(path, CHUNK), hash), flush(path)]);
  if (hash.digest("hex") !== copied.sha256) throw damaged();
}

export async function downloadFiles(
  store: Store,
  backup: string,
  { files }: Manifest,
  directory: string,
  emit: Emit,
): Promise<void> {
  await store.withProgress(files, emit, () =>
    pMap(files, (file) => downloadFile(store, backup, directory, file), { concurrency: FILES_AT_ONCE }),
  );
}
