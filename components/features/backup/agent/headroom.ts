// A locked member applies no write. If the others' oplogs roll past its last entry, it needs a whole initial sync.
import { type Db, Timestamp } from "mongodb";
import { Refusal } from "../../../shared/problem";
import { size } from "../../../shared/units";
import type { Position } from "../catalog";
import type { LiveSet } from "../records";

/** The rest is for the time that the member takes to catch up. */
const SHARE = 0.5;

async function limitsOf(admin: Db): Promise<{ bytes: number; seconds: number }> {
  const oplog = await admin.client.db("local").listCollections({ name: "oplog.rs" }, { nameOnly: false }).next();
  const { oplogTruncation } = (await admin.command({ serverStatus: 1, wiredTiger: 0, metrics: 0 })) as {
    oplogTruncation?: { oplogMinRetentionHours?: number };
  };
  return { bytes: Number(oplog?.options?.size), seconds: 3600 * (oplogTruncation?.oplogMinRetentionHours ?? 0) };
}

async function writtenAfter(admin: Db, from: Position): Promise<{ bytes: number; last: Position } | null> {
  const pipeline = [
    { $match: { ts: { $gt: new Timestamp(from) } } },
    { $group: { _id: null, bytes: { $sum: { $bsonSize: "$$ROOT" } }, last: { $max: "$ts" } } },
  ];
  const oplog = admin.client.db("local").collection("oplog.rs");
  return oplog.aggregate<{ bytes: number; last: Position }>(pipeline, { readConcern: { level: "local" } }).next();
}

/** Gives a check that throws once the writes since `lockedAt` fill half of what the primary's oplog is sure to keep. */
export async function headroomAfter(set: LiveSet, lockedAt: Position): Promise<() => Promise<void>> {
  const limits = await set.admin(limitsOf);
  let [bytes, last] = [0, lockedAt];
  return async () => {
    const written = await set.admin((admin) => writtenAfter(admin, { t: last.t, i: last.i }));
    [bytes, last] = [bytes + (written?.bytes ?? 0), written?.last ?? last];
    if (bytes > SHARE * limits.bytes && last.t - lockedAt.t >= SHARE * limits.seconds)
      throw new Refusal(
        `apps wrote ${size(bytes)} during the copy, and the oplog holds ${size(limits.bytes)}, so the copy was abandoned before the backup member went stale; raise oplog.sizeMB, or set oplog.minRetentionHours`,
      );
  };
}
