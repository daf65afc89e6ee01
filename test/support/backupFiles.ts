// Changes to saved backups, as a fault or a person might make them.
import { createHash } from "node:crypto";
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { MongoClient } from "mongodb";
import { onTestFinished } from "vitest";
import { dataFilesIn } from "../../components/features/backup/agent/copy";
import { lastPosition } from "../../components/features/backup/agent/oplog";
import { copyOf, isCompressed, manifestFile } from "../../components/features/backup/layout";
import { writeFiles } from "./agent";
import { Mongod, freePort } from "./mongod";

export const DAMAGE = {
  halved: (bytes) => bytes.subarray(0, bytes.length / 2),
  emptied: () => "",
  "cut to its header": (bytes) => bytes.subarray(0, 10),
  flipped: (bytes) => bytes.map((byte, i) => (i === bytes.length >> 1 ? byte ^ 1 : byte)),
  deleted: () => undefined,
};

/** Until the end of the test. */
export function damage(file, how) {
  const bytes = readFileSync(file);
  onTestFinished(() => writeFileSync(file, bytes));
  const changed = (DAMAGE[how] ?? how)(bytes);
  if (changed === undefined) rmSync(file);
  else writeFileSync(file, changed);
}

const manifestOf = (volume, { name }) => JSON.parse(readFileSync(join(volume, manifestFile(name)), "utf8"));

function copy(from, to, change) {
  cpSync(from, to);
  if (isCompressed(from) || isCompressed(to))
    writeFiles(join(to, ".."), { [to.split("/").at(-1)]: change(readFileSync(from)) });
}

/** Saves a data directory with a right manifest, until the end of the test. */
async function save(volume, name, data, manifest) {
  const files = (await dataFilesIn(data)).map((file) => {
    copy(join(data, file.path), join(volume, copyOf(name, file.path)), (bytes) => gzipSync(bytes, { level: 1 }));
    return {
      ...file,
      sha256: createHash("sha256")
        .update(readFileSync(join(data, file.path)))
        .digest("hex"),
    };
  });
  writeFileSync(join(volume, manifestFile(name)), JSON.stringify({ ...manifest, files }));
  onTestFinished(() => rmSync(join(volume, manifestFile(name))));
}

/** Runs `edit` on a standalone with the backup's files, and saves the result as the backup `name`. */
export async function editedBackup({ volume, version }, backup, name, edit) {
  const manifest = manifestOf(volume, backup);
  const mongod = new Mongod(await freePort(), { version, standalone: true });
  const data = join(mongod.directory, "data");
  for (const { path } of manifest.files) copy(join(volume, copyOf(backup.name, path)), join(data, path), gunzipSync);
  await mongod.start();
  const client = new MongoClient(`mongodb://${mongod.host}/?directConnection=true`);
  await edit(client.db("local")).finally(() => client.close());
  await mongod.stop("SIGTERM");
  await save(volume, name, data, manifest);
  await mongod.remove();
  return { ...backup, name };
}

/** Copies the backup member as it is now, with none of the agent's checks. The other facts are those of `backup`. */
export async function uncheckedBackup(source, backup, name) {
  const { volume, member, set } = source;
  const data = source.path(name);
  await set.pool.command(member, { fsync: 1, lock: true });
  const lastWrite = await set.pool.withClient(member, "local.oplog.rs", lastPosition);
  cpSync(source.backUpOrder().places.data, data, { recursive: true });
  await set.pool.command(member, { fsyncUnlock: 1 });
  await save(volume, name, data, { ...manifestOf(volume, backup), lastWrite });
  return { ...backup, name, lastWrite };
}
