// Entries of the oplog as raw bytes. A JavaScript object would reorder numeric keys, and change other rare values.
import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import { BSON, type MongoClient, Timestamp } from "mongodb";
import { type Position, type Slice, isSameEntry, isSeal } from "../catalog";
import { Damage } from "../layout";

const [TIMESTAMP, LONG] = [0x11, 0x12];

export function positionOf(entry: Buffer): Position {
  const position = { t: 0, i: 0, term: -1 };
  for (const [type, nameAt, nameLength, at] of BSON.onDemand.parseToElements(entry, 0)) {
    const name = nameLength <= 2 ? entry.toString("latin1", nameAt, nameAt + nameLength) : "";
    if (name === "t" && type === LONG) position.term = Number(entry.readBigInt64LE(at));
    if (name === "ts" && type === TIMESTAMP)
      [position.i, position.t] = [entry.readUInt32LE(at), entry.readUInt32LE(at + 4)];
  }
  return position;
}

const oplogOf = (client: MongoClient): ReturnType<ReturnType<MongoClient["db"]>["collection"]> =>
  client.db("local").collection("oplog.rs");

/** A standalone shows what was appended to its oplog only when it is read backwards. */
export async function lastPosition(client: MongoClient): Promise<Position> {
  const options = { sort: { $natural: -1 }, raw: true, readConcern: { level: "local" } } as const;
  const entry = (await oplogOf(client).findOne({}, options)) as Buffer | null;
  if (entry === null) throw new Error("the oplog is empty");
  return positionOf(entry);
}

export type Level = "majority" | "local";

/** The entries from this position on. Where the oplog begins later, there is no error. */
export function entriesFrom(client: MongoClient, from: Position, level: Level, limit = 0): AsyncIterable<Buffer> {
  const options = { raw: true, limit, readConcern: { level }, maxTimeMS: 600_000 } as const;
  return oplogOf(client).find({ ts: { $gte: new Timestamp(from) } }, options) as AsyncIterable<never>;
}

/** Whether the member's history has this very entry. Undefined while the member has not committed that far. */
export async function hasCommitted(client: MongoClient, position: Position): Promise<boolean | undefined> {
  for await (const entry of entriesFrom(client, position, "majority", 1))
    return isSameEntry(positionOf(entry), position);
  return undefined;
}

/** Checks gzip's checksum, and that the file holds what its name says. */
export async function entriesOf(slice: Slice, compressed: Buffer): Promise<Buffer[]> {
  const { file, start } = slice;
  const end = isSeal(slice) ? start : slice.end;
  try {
    const bytes = await promisify(gunzip)(compressed, { chunkSize: 1024 ** 2 });
    const entries: Buffer[] = [];
    for (let at = 0; at < bytes.length; at += Math.max(1, bytes.readInt32LE(at)))
      entries.push(bytes.subarray(at, at + bytes.readInt32LE(at)));
    const [first, last] = [entries[0], entries.at(-1)].map((entry) => entry && positionOf(entry));
    if (first && last && isSameEntry(first, start) && isSameEntry(last, end)) return entries;
  } catch (cause) {
    throw new Damage(`the slice ${file} is damaged`, { cause });
  }
  throw new Damage(`the slice ${file} does not hold the entries that its name says`);
}
