import type { MongoClient, Timestamp } from "mongodb";
import type { Position } from "./catalog";

/** Of the oplog on the member that this client talks to. */
export async function oldestPosition(client: MongoClient): Promise<Position> {
  const first = await client
    .db("local")
    .collection("oplog.rs")
    .findOne<{ ts: Timestamp }>({}, { sort: { $natural: 1 }, readConcern: { level: "local" } });
  return first?.ts ?? { t: Infinity, i: 0 };
}
