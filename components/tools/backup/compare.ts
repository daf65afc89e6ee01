// Compares a restored set with a source that has moved on since the restored point.
//
// A document that nobody has changed since that point must be the same in both. So this reads a sample from both sides,
// and then reads the source's oplog to learn which differences are only later writes. The sample holds documents that
// each slice wrote, because PBM does not notice a slice that has lost its contents.
import { createHash } from "node:crypto";
import { BSON, type Document, type MongoClient } from "mongodb";
import { appDatabases } from "../../clients/mongo/databases";
import { type Position, type RestorePoint, type Slice, comparePositions } from "../../features/backup/catalog";
import { oldestPosition } from "../../features/backup/oplogStart";
import { formatSecond } from "../../features/backup/time";
import { counted } from "../../shared/problem";
import { canonicalJson, same } from "../../shared/values";
import { type Change, EXACT, changesBetween, databaseOf, keyOf, presentPosition } from "./oplog";

/** From each side. */
const PER_COLLECTION = 100;
/** From each end. */
const PER_SLICE = 25;
const READ_AT_ONCE = 500;
/** Twice MongoDB's default limit on the life of a transaction. */
const TRANSACTION_SECONDS = 120;
const EXAMPLES = 3;

export interface Comparison {
  readonly compared: { readonly collections: number; readonly documents: number; readonly slices: number };
  readonly notCompared: readonly string[];
  readonly damage: readonly string[];
}

interface Shape {
  readonly indexes: readonly string[];
  /** Not a view, a time series or a capped collection, whose documents MongoDB itself rewrites or drops. */
  readonly isPlain: boolean;
}

interface Sampled {
  readonly id: unknown;
  /** Digests; absent where that side has no such document. */
  source?: string;
  restored?: string;
  /** The source's first change of it after the restored point. */
  later?: Change;
}

/** By namespace, and then by the key of the `_id`. */
type Sample = Map<string, Map<string, Sampled>>;

/** Undefined if the source's oplog no longer reaches back to the point, so that later writes cannot be told from damage. */
export async function compareWithSource(
  source: MongoClient,
  restored: MongoClient,
  point: RestorePoint,
  allSlices: readonly Slice[],
): Promise<Comparison | undefined> {
  const cut = point.second === undefined ? point.lastWrite : { t: point.second, i: 0 };
  const slices = allSlices.filter(
    ({ start, end }) => comparePositions(end, point.lastWrite) > 0 && comparePositions(start, cut) < 0,
  );
  const [ours, theirs] = await Promise.all([shapesOf(source), shapesOf(restored)]);
  const plain = [...ours.keys()].filter((namespace) => ours.get(namespace)?.isPlain && theirs.get(namespace)?.isPlain);
  const sample: Sample = new Map(plain.map((namespace) => [namespace, new Map<string, Sampled>()]));
  await sampleSlices(source, sample, slices, point.lastWrite, cut);
  for (const [namespace, documents] of sample) await readBothSides(source, restored, namespace, documents);
  const restructured = await markLaterChanges(source, sample, cut);

  const oldest = await oldestPosition(source);
  if (comparePositions(oldest, cut) > 0) return undefined;
  const all = [...new Set([...ours.keys(), ...theirs.keys()])];
  // The oplog shows a view only as a write to system.views.
  const hasChanged = (namespace: string): boolean =>
    [namespace, databaseOf(namespace), namespace.replace(".", ".system.buckets.")].some((name) =>
      restructured.has(name),
    ) ||
    (!(ours.get(namespace) ?? theirs.get(namespace))?.isPlain &&
      restructured.has(`${databaseOf(namespace)}.system.views`));
  const steady = all.filter((namespace) => !hasChanged(namespace));
  const documents = steady.flatMap((namespace) => [...(sample.get(namespace)?.values() ?? [])]);
  const changed = documents.filter(({ later }) => later !== undefined).length;
  const tooOld = slices.filter(({ start }) => comparePositions(start, oldest) < 0).length;
  const special = steady.filter((namespace) => !sample.has(namespace) && theirs.has(namespace) && ours.has(namespace));
  return {
    compared: { collections: steady.length, documents: documents.length - changed, slices: slices.length - tooOld },
    notCompared: [
      `documents outside the sample of ${2 * PER_COLLECTION} for each collection and ${2 * PER_SLICE} for each slice`,
      changed > 0 && `the contents of ${counted(changed, "document")} that changed after ${formatSecond(cut.t)}`,
      steady.length < all.length &&
        `collections that were made, dropped or altered since: ${all.filter(hasChanged).join(", ")}`,
      special.length > 0 && `the documents of views, time series and capped collections: ${special.join(", ")}`,
      tooOld > 0 && `the writes of ${counted(tooOld, "slice")} older than the source's oplog`,
      "users and roles",
    ].filter((line) => line !== false),
    damage: steady.flatMap((namespace) =>
      damageIn(namespace, ours.get(namespace), theirs.get(namespace), sample.get(namespace)),
    ),
  };
}

async function shapesOf(client: MongoClient): Promise<Map<string, Shape>> {
  const shapes = new Map<string, Shape>();
  for (const db of await appDatabases(client)) {
    for (const { name, type, options } of await client.db(db).listCollections({}, { nameOnly: false }).toArray()) {
      if (name.startsWith("system.")) continue;
      // It may have been dropped a moment ago, which the oplog will show.
      const indexes =
        type === "view"
          ? []
          : await client
              .db(db)
              .collection(name)
              .indexes()
              .catch(() => []);
      shapes.set(`${db}.${name}`, {
        indexes: indexes.map(({ name = "" }) => name).sort(),
        isPlain: type === "collection" && !options?.capped,
      });
    }
  }
  return shapes;
}

async function sampleSlices(
  source: MongoClient,
  sample: Sample,
  slices: readonly Slice[],
  from: Position,
  to: Position,
): Promise<void> {
  const add = ({ namespace, id }: Change): void => void sample.get(namespace)?.set(keyOf(id), { id });
  let [position, seen, last] = [0, 0, [] as Change[]];
  for await (const change of changesBetween(source, from, to)) {
    if (change.kind === "structure" || !sample.has(change.namespace)) continue;
    for (; comparePositions(change.at, slices[position]?.end ?? to) > 0; position++) {
      last.forEach(add);
      [seen, last] = [0, []];
    }
    if (++seen <= PER_SLICE) add(change);
    else last = [...last.slice(1 - PER_SLICE), change];
  }
  last.forEach(add);
}

async function readBothSides(
  source: MongoClient,
  restored: MongoClient,
  namespace: string,
  documents: Map<string, Sampled>,
): Promise<void> {
  const db = databaseOf(namespace);
  const sides = Object.entries({ source, restored }).map(
    ([side, client]) =>
      [
        side as "source" | "restored",
        client.db(db).collection<{ _id: never }>(namespace.slice(db.length + 1)),
      ] as const,
  );
  const options = { ...EXACT, readConcern: { level: "local" } } as const;
  for (const [, collection] of sides) {
    const random = collection.aggregate([{ $sample: { size: PER_COLLECTION } }, { $project: { _id: 1 } }], {
      ...options,
      allowDiskUse: true,
    });
    for await (const { _id: id } of random) documents.set(keyOf(id), { id });
  }
  const ids = [...documents.values()].map(({ id }) => id as never);
  for (let start = 0; start < ids.length; start += READ_AT_ONCE) {
    for (const [side, collection] of sides) {
      for await (const document of collection.find({ _id: { $in: ids.slice(start, start + READ_AT_ONCE) } }, options)) {
        const sampled = documents.get(keyOf(document._id));
        if (sampled !== undefined) sampled[side] = digestOf(document);
      }
    }
  }
}

function digestOf(document: Document): string {
  return createHash("sha256")
    .update(canonicalJson(BSON.EJSON.serialize(document, { relaxed: false })))
    .digest("base64");
}

/** Gives the collections and databases whose structure has changed. */
async function markLaterChanges(source: MongoClient, sample: Sample, cut: Position): Promise<Set<string>> {
  const restructured = new Set<string>();
  for await (const change of changesBetween(
    source,
    { t: cut.t - TRANSACTION_SECONDS, i: 0 },
    await presentPosition(source),
  )) {
    const { at, namespace, kind, id, isUncommitted } = change;
    if (comparePositions(at, cut) <= 0 && !isUncommitted) continue;
    if (kind === "structure" || namespace.endsWith(".system.views")) restructured.add(namespace);
    const sampled = kind === "structure" ? undefined : sample.get(namespace)?.get(keyOf(id));
    if (sampled !== undefined) sampled.later ??= change;
  }
  return restructured;
}

function faultOf({ source, restored, later }: Sampled): string | undefined {
  if (later?.isUncommitted) return undefined;
  // The first later change still tells whether the document existed.
  const existed = later === undefined ? source !== undefined : later.kind !== "insert";
  if (existed !== (restored !== undefined)) return existed ? "missing" : "that should not exist";
  return later === undefined && source !== restored ? "with other contents" : undefined;
}

function damageIn(
  namespace: string,
  source?: Shape,
  restored?: Shape,
  documents = new Map<string, Sampled>(),
): string[] {
  if (restored === undefined) return [`${namespace} is missing`];
  if (source === undefined) return [`${namespace} should not exist`];
  const faults = [...documents.values()].map((sampled) => ({ id: sampled.id, fault: faultOf(sampled) }));
  const ofDocuments = [...new Set(faults.flatMap(({ fault }) => fault ?? []))].map((fault) => {
    const ids = faults.filter((each) => each.fault === fault).map(({ id }) => BSON.EJSON.stringify(id));
    return `${namespace}: ${counted(ids.length, "document")} ${fault}, such as _id ${ids.slice(0, EXAMPLES).join(", ")}`;
  });
  return same(source.indexes, restored.indexes)
    ? ofDocuments
    : [
        `${namespace} has the indexes ${restored.indexes.join(", ")}, and not ${source.indexes.join(", ")}`,
        ...ofDocuments,
      ];
}
