// The source's oplog as a stream of changes to documents and to collections.
import { BSON, type Document, type MongoClient, Timestamp } from "mongodb";
import { EXACT } from "../../clients/mongo/rawBson";
import type { Position } from "../../features/backup/catalog";

const LOCAL = { readConcern: { level: "local" } } as const;

export interface Change {
  readonly at: Position;
  /** A collection or, for `dropDatabase`, a database. */
  readonly namespace: string;
  /** `structure` is a command such as `drop` or `createIndexes`, and has no `id`. */
  readonly kind: "insert" | "update" | "delete" | "structure";
  readonly id?: unknown;
  /** Part of a transaction that commits in a later entry. */
  readonly isUncommitted?: boolean;
}

interface Entry {
  readonly op: string;
  readonly ns: string;
  readonly o: Document;
  readonly o2?: Document;
}

const KINDS: Readonly<Record<string, Change["kind"]>> = { i: "insert", u: "update", d: "delete" };

export const keyOf = (id: unknown): string => BSON.EJSON.stringify({ id }, { relaxed: false });
export const databaseOf = (namespace: string): string => namespace.split(".")[0] ?? "";

function changesIn({ op, ns, o, o2 }: Entry, at: Position): Change[] {
  const kind = KINDS[op];
  if (kind !== undefined) return [{ at, namespace: ns, kind, id: (kind === "update" ? o2 : o)?._id }];
  if (op !== "c") return [];
  if (Array.isArray(o.applyOps)) {
    const isUncommitted = Boolean(o.partialTxn ?? o.prepare);
    return (o.applyOps as Entry[])
      .flatMap((entry) => changesIn(entry, at))
      .map((change) => ({ ...change, isUncommitted }));
  }
  const [subject] = Object.values(o) as unknown[];
  const own = typeof subject === "string" ? `${databaseOf(ns)}.${subject}` : databaseOf(ns);
  const namespaces = "renameCollection" in o ? [String(o.renameCollection), String(o.to)] : [own];
  return namespaces.map((namespace) => ({ at, namespace, kind: "structure" }));
}

const stamp = ({ t, i }: Position): Timestamp => new Timestamp({ t, i });

/** The changes after `from`, up to and with `to`. Of an ordinary write, only the `_id` crosses the network. */
export async function* changesBetween(client: MongoClient, from: Position, to: Position): AsyncGenerator<Change> {
  const projection = { ts: 1, op: 1, ns: 1, o2: 1, o: { $cond: [{ $eq: ["$op", "c"] }, "$o", { _id: "$o._id" }] } };
  const filter = { ts: { $gt: stamp(from), $lte: stamp(to) }, op: { $ne: "n" } };
  const entries = client
    .db("local")
    .collection("oplog.rs")
    .find<Entry & { ts: Timestamp }>(filter, { projection, batchSize: 5000, ...EXACT, ...LOCAL });
  for await (const entry of entries) yield* changesIn(entry, { t: entry.ts.t, i: entry.ts.i });
}

/** Of the oplog on the member that this client talks to. */
export async function oldestPosition(client: MongoClient): Promise<Position> {
  const oplog = client.db("local").collection("oplog.rs");
  return (await oplog.findOne<{ ts: Timestamp }>({}, { sort: { $natural: 1 }, ...LOCAL }))?.ts ?? { t: Infinity, i: 0 };
}

/** Once a majority has this note, the oplog shows every write that a read before it could see. */
export async function presentPosition(client: MongoClient): Promise<Position> {
  const note = {
    appendOplogNote: 1,
    data: { msg: "replset backup drill" },
    writeConcern: { w: "majority", wtimeout: 60_000 },
  };
  return ((await client.db("admin").command(note)) as { operationTime: Timestamp }).operationTime;
}
