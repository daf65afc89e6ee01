// Talks to PBM's agents as PBM's own command line does: through their collections in `admin`. That command line
// exits with 0 after some failures, so outcomes must be read from the collections in any case.
import { setTimeout as sleep } from "node:timers/promises";
import { type Db, type Document, Long, ObjectId, Timestamp } from "mongodb";
import { type Catalog, catalogOf } from "../catalog";
import { type LiveSet, MAJORITY, serverTime } from "../records";
import { type BackupDocument, backupOf, sliceAt } from "./layout";

/** A heartbeat that is older than this belongs to an agent that has died. */
const STALE_SECONDS = 30;
/** An agent runs twice each of two commands that come within one second. */
const COMMAND_GAP_MS = 2000;

export async function readCatalog(admin: Db): Promise<Catalog> {
  const backups = await admin.collection<BackupDocument>("pbmBackups").find({ "store.profile": null }).toArray();
  const slices = await admin.collection<{ fname: string; size: number }>("pbmPITRChunks").find().toArray();
  return catalogOf(
    backups.map(backupOf),
    slices.flatMap(({ fname, size }) => sliceAt({ file: fname, bytes: size })),
  );
}

/** A new epoch tells the agents that the config has changed. */
export async function configure(set: LiveSet, fields: Document): Promise<void> {
  await set.admin(async (admin) => {
    const $set = { ...fields, epoch: new Timestamp({ t: await serverTime(admin), i: 1 }) };
    await admin.collection("pbmConfig").updateOne({ profile: null }, { $set }, { upsert: true, ...MAJORITY });
  });
}

/** Whether any agent runs or, with `pbmLock`, is at work on a backup, a restore or a resync. */
export function isAlive(set: LiveSet, collection: "pbmLock" | "pbmAgents"): Promise<boolean> {
  return set.admin(async (admin) => {
    const alive = new Timestamp({ t: (await serverTime(admin)) - STALE_SECONDS, i: 0 });
    return (await admin.collection(collection).findOne({ hb: { $gte: alive } })) !== null;
  });
}

/** Gives the id by which PBM's documents and log refer to the command. */
export async function send(set: LiveSet, command: Document): Promise<string> {
  const _id = new ObjectId();
  await sleep(COMMAND_GAP_MS);
  await set.admin(async (admin) =>
    admin.collection("pbmCmd").insertOne({ _id, ...command, ts: Long.fromNumber(await serverTime(admin)) }, MAJORITY),
  );
  return _id.toHexString();
}

/** The agents' log lines about a command, oldest first. */
export async function logOf(set: LiveSet, opid: string): Promise<{ isError: boolean; text: string }[]> {
  const lines = await set.admin((admin) =>
    admin.collection("pbmLog").find<{ s: number; msg: string }>({ opid }).toArray(),
  );
  return lines.map(({ s: severity, msg }) => ({ isError: severity <= 1, text: msg.trim() }));
}
