// Has PBM load a backup of release 0.2 into a one-member set on loopback. PBM reads a local copy of the backup's files,
// so it needs no keys, and writes nothing to the storage.
import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import pMap from "p-map";
import { MemberPool } from "../../../clients/mongo/memberPool";
import { directRouter } from "../../../clients/mongo/routes";
import type { Mongod } from "../agent/mongod";
import type { Store } from "../agent/store";
import type { RestorePoint, Slice } from "../catalog";
import { READS_AT_ONCE } from "../layout";
import { LiveSet, MAJORITY } from "../records";
import type { Emit } from "../task";
import { configure } from "./control";
import { descriptionFile } from "./layout";
import { restore, resync } from "./operations";

const SET_NAME = "scratch";
/** The format of users since MongoDB 3.0. */
const AUTH_SCHEMA = 5;

/** The source's default write concern may be one that a single member cannot meet, and PBM's own writes would then fail. */
async function leaveOutSettings(file: string): Promise<void> {
  const metadata = JSON.parse(await readFile(file, "utf8")) as { namespaces: { db: string; collection: string }[] };
  const namespaces = metadata.namespaces.filter(({ db, collection }) => `${db}.${collection}` !== "config.settings");
  await writeFile(file, JSON.stringify({ ...metadata, namespaces }));
}

export async function loadWithPbm(
  store: Store,
  mongod: Mongod,
  point: RestorePoint,
  slices: readonly Slice[],
  emit: Emit,
): Promise<void> {
  const { name } = point.backup;
  const folder = `${mongod.folder}-pbm`;
  const stored = [...(await store.list(name, { recurse: true })), ...slices];
  const files = [descriptionFile(name), ...stored.map(({ file }) => file)];
  await store.withProgress(stored, emit, () =>
    pMap(files, (file) => store.download(file, join(folder, file)), { concurrency: READS_AT_ONCE }),
  );
  for (const file of files.filter((file) => file.endsWith("/metadata.json")))
    await leaveOutSettings(join(folder, file));

  emit({ progress: { stage: "loading the backup through PBM" } });
  const set = new LiveSet(new MemberPool(directRouter({})), [mongod.host]);
  await mongod.running({ replication: { replSetName: SET_NAME, oplogSizeMB: 990 } }, async (client) => {
    const members = [{ _id: 0, host: mongod.host }];
    await client.db("admin").command({ replSetInitiate: { _id: SET_NAME, members } });
    await configure(set, {
      storage: { type: "filesystem", filesystem: { path: folder } },
      restore: { numInsertionWorkers: 4, numParallelCollections: 1 },
    });
    // MongoDB writes this document with its first user, and PBM loads the users without it. A member that then syncs,
    // and finds users but no such document, crashes.
    await set.admin((admin) =>
      admin
        .collection<{ _id: string }>("system.version")
        .updateOne({ _id: "authSchema" }, { $set: { currentVersion: AUTH_SCHEMA } }, { upsert: true, ...MAJORITY }),
    );
    await mongod.signal("pbm");
    await resync(set);
    await restore(set, point, SET_NAME);
    set.pool.close();
  });
  await rm(folder, { recursive: true });
}
