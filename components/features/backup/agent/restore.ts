// Restores a point into a folder: for a member of a new set, or for a scratch set. A run that is cut short begins again,
// and no mongod that an app can reach has ever seen its folder.
import { existsSync } from "node:fs";
import { mkdir, readdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import type { MongoClient } from "mongodb";
import { type Catalog, slicesFor, summarized } from "../catalog";
import { listStorage, loadPbmRestore } from "../formats";
import { readManifest } from "../layout";
import type { Emit, Results, Task } from "../task";
import { refuseOtherKey } from "./claim";
import { downloadFiles } from "./copy";
import { mendCounts } from "./mend";
import { Mongod } from "./mongod";
import { replay, requireReplayed } from "./replay";
import { keepingRoom, requireRoom } from "./room";
import { featureCompatibilityOf, seed } from "./seed";
import { type Store, flush, withStore } from "./store";
import { takeOver } from "./takeOver";
import { asDamage, damageIn } from "./verify";

const UNFINISHED = ".restoring";
const MOST_DAMAGE = 50;
const NOTHING = { seconds: 0, entries: 0, replaySeconds: 0, warnings: [] };

/** Only the copies that earlier attempts have left. */
async function clearFolder(task: Task<"restore">, neededBytes: number): Promise<string> {
  const { data } = task.places;
  for (const name of await readdir(data))
    if (/^\.restor(ing|ed)/.test(name)) await rm(join(data, name), { recursive: true });
  await requireRoom(task, neededBytes);
  await mkdir(join(data, UNFINISHED));
  return join(data, UNFINISHED);
}

async function load(store: Store, catalog: Catalog, task: Task<"restore">, emit: Emit): Promise<Results["restore"]> {
  const { point, places, version } = task;
  const startedAt = Date.now();
  const slices = slicesFor(catalog, point);
  const neededBytes = slices.reduce((sum, { bytes }) => sum + bytes, point.backup.bytes);
  const mongod = new Mongod(places, await clearFolder(task, neededBytes), task.cacheGB);
  let replayed: Awaited<ReturnType<typeof replay>> | undefined;
  if (point.backup.format === "pbm") {
    await (await loadPbmRestore()).loadWithPbm(store, mongod, point, slices, emit);
  } else {
    await downloadFiles(store, point.backup.name, await readManifest(store, point.backup.name), mongod.folder, emit);
    replayed = await replay({ store, mongod, point, slices, emit, stillSeconds: task.stillSeconds }, version);
  }

  emit({ progress: { stage: "validating the collections" } });
  const finish = async (client: MongoClient): Promise<string[]> => {
    if (replayed !== undefined) await requireReplayed(client, point, replayed.last);
    const warnings = await mendCounts(client, (await featureCompatibilityOf(client)) !== "4.4");
    if (task.seed !== undefined) await seed(client, task.seed);
    return warnings;
  };
  const warnings = await (task.seed === undefined ? mongod.start().then(finish) : mongod.running({}, finish));
  if (task.seed !== undefined)
    await rename(mongod.folder, join(places.data, task.seed.folder)).then(() => flush(places.data));
  const { entries = 0, seconds: replaySeconds = 0 } = replayed ?? {};
  return { seconds: (Date.now() - startedAt) / 1000, entries, replaySeconds, warnings };
}

async function drill(store: Store, catalog: Catalog, task: Task<"restore">, emit: Emit): Promise<Results["restore"]> {
  const damage = await damageIn(store, catalog, task.storage.encryption !== undefined, emit);
  const loaded = await load(store, catalog, task, emit).catch((error: unknown) => void damage.push(asDamage(error)));
  const found = { ...catalog, slices: summarized(catalog.slices), sliceCount: catalog.slices.length };
  return {
    ...(loaded ?? NOTHING),
    drill: { ...found, damage: [...new Set(damage)].slice(0, MOST_DAMAGE), isRestored: loaded !== undefined },
  };
}

async function loadOnce(task: Task<"restore">, emit: Emit): Promise<Results["restore"]> {
  if (task.seed !== undefined && existsSync(join(task.places.data, task.seed.folder))) return NOTHING;
  return withStore(task, async (store) => {
    await refuseOtherKey(store);
    return (task.isDrill ? drill : load)(store, await listStorage(store), task, emit);
  });
}

export async function restore(task: Task<"restore">, emit: Emit): Promise<Results["restore"]> {
  const { seed, hosts, places } = task;
  if (seed === undefined || hosts === undefined) return loadOnce(task, emit);
  const giveUp = async (): Promise<void> => {
    const mongod = new Mongod(places, join(places.data, UNFINISHED));
    await mongod.signal("kill");
    await rm(mongod.folder, { recursive: true, force: true, maxRetries: 5 });
  };
  const loaded = await keepingRoom(task, loadOnce(task, emit), giveUp);
  return { ...loaded, checksum: await takeOver(task, seed, hosts) };
}
