import type { Document, Timestamp } from "mongodb";
import type { LiveSet } from "./liveSet";
import { LOCK_WAIT } from "./member";
import type { CursorReply } from "./replies";

export interface OplogWindow {
  readonly member: string;
  /** The oldest entry, in seconds since 1970. */
  readonly firstSecond: number;
  readonly windowSeconds: number;
  readonly usedBytes: number;
  readonly maxBytes: number;
}

export async function readOplog(set: LiveSet, host: string): Promise<OplogWindow> {
  const first = await entryTime(set, host, { sort: { $natural: 1 } });
  const last = await entryTime(set, host, { sort: { $natural: -1 } });
  if (first === undefined || last === undefined) throw new Error("its oplog is empty");
  const stats = await set.command<CursorReply<{ size: number; maxSize: number }>>(
    host,
    {
      aggregate: "oplog.rs",
      pipeline: [
        { $collStats: { storageStats: {} } },
        { $project: { size: "$storageStats.size", maxSize: "$storageStats.maxSize" } },
      ],
      cursor: {},
      ...LOCK_WAIT,
    },
    { db: "local" },
  );
  const { size = 0, maxSize = 0 } = stats.cursor.firstBatch[0] ?? {};
  return { member: host, firstSecond: first, windowSeconds: last - first, usedBytes: size, maxBytes: maxSize };
}

/** The second in which the entry after this one was written. */
export function nextEntryTime(set: LiveSet, host: string, after: Timestamp): Promise<number | undefined> {
  return entryTime(set, host, { filter: { ts: { $gt: after } } });
}

async function entryTime(set: LiveSet, host: string, query: Document): Promise<number | undefined> {
  const reply = await set.command<CursorReply<{ ts: Timestamp }>>(
    host,
    {
      find: "oplog.rs",
      ...query,
      projection: { ts: 1 },
      limit: 1,
      singleBatch: true,
      // A default of majority would hide the entries that a lagging set has not committed.
      readConcern: { level: "local" },
      ...LOCK_WAIT,
    },
    { db: "local" },
  );
  return reply.cursor.firstBatch[0]?.ts.t;
}
