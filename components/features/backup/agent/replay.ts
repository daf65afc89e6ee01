// Brings the files of a backup to a later time. We apply no entry ourselves: the slices are appended to the oplog in the
// files, and mongod's own crash recovery replays them. mongod reports none of the faults that are checked for here.
import { BSON, type MongoClient, ObjectId, Timestamp } from "mongodb";
import { pMapIterable } from "p-map";
import { insertRaw, orderedDocument } from "../../../clients/mongo/rawBson";
import { Refusal } from "../../../shared/problem";
import { canOpen, isAtLeast } from "../../../shared/versions";
import { type Position, type RestorePoint, type Slice, comparePositions, endOf, isSameEntry } from "../catalog";
import { Damage } from "../layout";
import type { Emit } from "../task";
import { formatSecond } from "../time";
import type { Mongod } from "./mongod";
import { entriesOf, lastPosition, positionOf } from "./oplog";
import { LOGS_EACH_BATCH, ReplayWatch } from "./replayWatch";
import type { Store } from "./store";

const LARGEST_DOCUMENT = 16 * 1024 ** 2;
/** Leaves room for the `_id` that the server puts in front of each entry. */
const LARGEST_INSERT = LARGEST_DOCUMENT - 32;
const SLICES_AHEAD = 4;

export interface Replay {
  readonly store: Store;
  readonly mongod: Mongod;
  readonly point: RestorePoint;
  readonly slices: readonly Slice[];
  readonly emit: Emit;
  readonly stillSeconds?: number;
}

const onlyUpTo = ({ t }: Pick<Position, "t">): string => `choose a time up to ${formatSecond(t)}, or a later backup`;

/** The entries after the backup's last write and up to the point, a slice at a time. Each must continue the one before. */
async function* entriesToReplay({ store, mongod, point, slices, emit }: Replay): AsyncGenerator<Buffer[]> {
  const end = endOf(point);
  const totalBytes = slices.reduce((sum, { bytes }) => sum + bytes, 0);
  let [last, bytes] = [point.backup.lastWrite, 0];
  const download = async (slice: Slice): Promise<[Slice, Buffer]> => [
    slice,
    await store.read(slice.file, mongod.folder),
  ];
  for await (const [slice, contents] of pMapIterable(slices, download, { concurrency: SLICES_AHEAD })) {
    emit({ progress: { stage: "appending the slices", bytes: (bytes += slice.bytes), totalBytes } });
    // An agent that outlived its successor has saved some entries twice.
    if (comparePositions(slice.end, last) <= 0) continue;
    const entries = await entriesOf(slice, contents);
    const joint = entries.findIndex((entry) => isSameEntry(positionOf(entry), last));
    if (joint < 0)
      throw new Damage(`the slice ${slice.file} does not continue what comes before it; ${onlyUpTo(last)}`);
    last = slice.end;
    const isWanted = (entry: Buffer): boolean => comparePositions(positionOf(entry), end) <= 0;
    yield comparePositions(last, end) <= 0 ? entries.slice(joint + 1) : entries.slice(joint + 1).filter(isWanted);
  }
  if (comparePositions(last, end) < 0)
    throw new Damage(`the slices after ${formatSecond(last.t)} are missing; ${onlyUpTo(last)}`);
}

/** mongod would abort at this entry, with no word of why. */
function refuseUpgrade(entry: Buffer, version: string): void {
  if (entry.length > 1024 || !entry.includes("featureCompatibilityVersion")) return;
  const { ns, o } = BSON.deserialize(entry, { bsonRegExp: true, validation: { utf8: false } });
  const series = ns === "admin.system.version" ? JSON.stringify(o).match(/(?<=")\d+\.\d+(?=")/g) : [];
  const newer = series?.find((each) => !canOpen(version, each));
  if (newer !== undefined)
    throw new Refusal(
      `the source changed to MongoDB ${newer} during these slices, which ${version} cannot replay; restore into a set of that version, or ${onlyUpTo(positionOf(entry))}`,
    );
}

/** Before 6.0 no insert takes an entry of this size, and `applyOps` takes it only as values. */
async function appendLarge(client: MongoClient, entry: Buffer): Promise<void> {
  const fields = orderedDocument(entry);
  if (Buffer.compare(BSON.serialize(fields), entry) !== 0)
    throw new Refusal(
      `a write of 16 MiB holds a deprecated BSON type, which only MongoDB 6.0 and later restore exactly; ${onlyUpTo(positionOf(entry))}`,
    );
  const insert = { op: "i", ns: "local.oplog.rs", o: new Map([["_id", new ObjectId()], ...fields]) };
  await client.db("admin").command({ applyOps: [insert], allowAtomic: false, alwaysUpsert: false });
}

async function append(client: MongoClient, entries: readonly Buffer[], version: string): Promise<void> {
  let from = 0;
  for (const [at, entry] of entries.entries()) {
    refuseUpgrade(entry, version);
    if (entry.length <= LARGEST_INSERT || isAtLeast(version, "6.0")) continue;
    await insertRaw(client.db("local"), "oplog.rs", entries.slice(from, at));
    await appendLarge(client, entry);
    from = at + 1;
  }
  await insertRaw(client.db("local"), "oplog.rs", entries.slice(from));
}

/** Gives the number of entries, and the last of them. */
async function appendSlices(client: MongoClient, replay: Replay, version: string): Promise<[number, Position]> {
  const { backup } = replay.point;
  if (comparePositions(endOf(replay.point), backup.lastWrite) < 0)
    throw new Refusal(`backup ${backup.name} holds later writes than are wanted; choose an earlier backup`);
  // The backup has proved that a majority committed this entry. Any entry after it may have been rolled back.
  if (!isSameEntry(await lastPosition(client), backup.lastWrite))
    throw new Damage(`the files of backup ${backup.name} do not end with the write that its manifest names`);
  let [count, last] = [0, backup.lastWrite];
  for await (const entries of entriesToReplay(replay)) {
    await append(client, entries, version);
    count += entries.length;
    last = entries.slice(-1).map(positionOf)[0] ?? last;
  }
  // Recovery would cut the oplog back to this point.
  await client.db("local").collection("replset.oplogTruncateAfterPoint").deleteMany({});
  return [count, last];
}

function endlessReplayGuard({ mongod, point, stillSeconds }: Replay): () => Promise<void> {
  const watch = new ReplayWatch(mongod.log, mongod.folder, stillSeconds);
  return async () => {
    const trouble = await watch.trouble();
    if (trouble === undefined) return;
    const t = watch.reached ?? point.backup.lastWrite.t;
    throw new Refusal(`mongod cannot replay the oplog: it ${trouble}; ${onlyUpTo({ t })}`);
  };
}

/** Gives what `requireReplayed` checks, and how long mongod took. */
export async function replay(
  replay: Replay,
  version: string,
): Promise<{ entries: number; last: Position; seconds: number }> {
  const { mongod, emit } = replay;
  const takesLarge = isAtLeast(version, "6.0") ? { allowDocumentsGreaterThanMaxUserSize: true } : {};
  const [entries, last] = await mongod.running({ setParameter: takesLarge }, (client) =>
    appendSlices(client, replay, version),
  );
  emit({ progress: { stage: `replaying ${entries} entries of the oplog` } });
  const startedAt = Date.now();
  const setParameter = {
    ...LOGS_EACH_BATCH,
    recoverFromOplogAsStandalone: true,
    takeUnstableCheckpointOnShutdown: true,
    // It lets the cache drop history that no restore needs.
    ...(isAtLeast(version, "5.0") && { startupRecoveryForRestore: true }),
  };
  await mongod.running({ setParameter, whileStarting: endlessReplayGuard(replay) }, () => Promise.resolve());
  return { entries, last, seconds: (Date.now() - startedAt) / 1000 };
}

/** Recovery notes how far it has applied the oplog. Entries past that note would never be applied. */
export async function requireReplayed(client: MongoClient, { backup }: RestorePoint, last: Position): Promise<void> {
  const note = await client.db("local").collection("replset.minvalid").findOne<{ begin?: { ts: Timestamp } }>();
  const reached = [await lastPosition(client), note?.begin?.ts ?? backup.lastWrite];
  if (reached.some((position) => comparePositions(position, last) !== 0))
    throw new Refusal(`mongod has not replayed the oplog up to ${formatSecond(last.t)}, so the restore is not exact`);
}
