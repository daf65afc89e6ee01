// Compares a restored set with a source that has moved on since the restored point.
//
// A document that nobody has changed since that point must be the same in both. So this reads a sample from both sides,
// and then reads the source's oplog to learn which differences are only later writes.
import { createHash } from "node:crypto";
import { BSON, type MongoClient } from "mongodb";
import { serverCode } from "../../clients/mongo/memberPool";
import { EXACT } from "../../clients/mongo/rawBson";
import { type Position, type RestorePoint, comparePositions, endOf } from "../../features/backup/catalog";
import { formatSecond } from "../../features/backup/time";
import { counted } from "../../shared/problem";
import { same } from "../../shared/values";
import { type Change, changesBetween, databaseOf, keyOf, oldestPosition, presentPosition } from "./oplog";
import { type Shape, collectionOf, differencesOf, shapesOf } from "./shapes";

/** From each side. */
const PER_COLLECTION = 100;
/** Of the documents that the slices changed last. */
const LAST_CHANGED = 1000;
const RECENT_SECONDS = 600;
const READ_AT_ONCE = 500;
/** Twice MongoDB's default limit on the life of a transaction. */
const TRANSACTION_SECONDS = 120;
const CAPPED_POSITION_LOST = 136;
const EXAMPLES = 3;
const LOCAL = { readConcern: { level: "local" } } as const;

export interface Comparison {
  readonly compared: { readonly collections: number; readonly documents: number };
  readonly notCompared: readonly string[];
  readonly damage: readonly string[];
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
): Promise<Comparison | undefined> {
  const cut = endOf(point);
  const [ours, theirs] = await Promise.all([shapesOf(source), shapesOf(restored)]);
  const stored = [...ours.keys()].filter(
    (namespace) => ours.get(namespace)?.hasDocuments && theirs.get(namespace)?.hasDocuments,
  );
  const sample: Sample = new Map(stored.map((namespace) => [namespace, new Map<string, Sampled>()]));
  await sampleChanges(source, sample, { t: Math.max(point.backup.lastWrite.t, cut.t - RECENT_SECONDS), i: 0 }, cut);
  const disordered = new Set<string>();
  for (const [namespace, documents] of sample) {
    await readBothSides(source, restored, namespace, documents);
    if (ours.get(namespace)?.isCapped && !(await hasSameOrder(source, restored, namespace))) disordered.add(namespace);
  }
  const { restructured, grown } = await markLaterChanges(source, sample, cut);
  if (comparePositions(await oldestPosition(source), cut) > 0) return undefined;

  const all = [...new Set([...ours.keys(), ...theirs.keys()])];
  // The oplog shows a view only as a write to system.views, and a time series under either of its two names.
  const hasChanged = (namespace: string): boolean =>
    [
      namespace,
      databaseOf(namespace),
      namespace.replace(".", ".system.buckets."),
      namespace.replace(".system.buckets.", "."),
    ].some((name) => restructured.has(name)) ||
    (!(ours.get(namespace) ?? theirs.get(namespace))?.hasDocuments &&
      restructured.has(`${databaseOf(namespace)}.system.views`));
  const steady = all.filter((namespace) => !hasChanged(namespace));
  // MongoDB 4.4 logs no delete when an insert pushes a document out of a capped collection.
  for (const namespace of [...grown].filter((each) => ours.get(each)?.isCapped))
    for (const [key, { source, later }] of sample.get(namespace) ?? [])
      if (source === undefined && later?.kind !== "delete") sample.get(namespace)?.delete(key);
  const documents = steady.flatMap((namespace) => [...(sample.get(namespace)?.values() ?? [])]);
  const changed = documents.filter(({ later }) => later !== undefined).length;
  const shown = (namespaces: readonly string[]): string[] =>
    namespaces.filter((name) => !name.includes(".system.buckets."));
  return {
    compared: { collections: shown(steady).length, documents: documents.length - changed },
    notCompared: [
      `documents outside the sample of ${2 * PER_COLLECTION} for each collection and the last ${LAST_CHANGED} that changed`,
      changed > 0 && `the contents of ${counted(changed, "document")} that changed after ${formatSecond(cut.t)}`,
      steady.length < all.length &&
        `collections that were made, dropped or altered since: ${shown(all.filter(hasChanged)).join(", ")}`,
      "users and roles",
    ].filter((line) => line !== false),
    damage: steady.flatMap((namespace) => [
      ...damageIn(namespace, ours.get(namespace), theirs.get(namespace), sample.get(namespace)),
      ...(disordered.has(namespace) ? [`${namespace} has its documents in another order`] : []),
    ]),
  };
}

async function sampleChanges(source: MongoClient, sample: Sample, from: Position, to: Position): Promise<void> {
  const last: Change[] = [];
  let seen = 0;
  for await (const change of changesBetween(source, from, to))
    if (change.kind !== "structure" && sample.has(change.namespace)) last[seen++ % LAST_CHANGED] = change;
  for (const { namespace, id } of last) sample.get(namespace)?.set(keyOf(id), { id });
}

async function readBothSides(
  source: MongoClient,
  restored: MongoClient,
  namespace: string,
  documents: Map<string, Sampled>,
): Promise<void> {
  const sides = [
    ["source", collectionOf(source, namespace)],
    ["restored", collectionOf(restored, namespace)],
  ] as const;
  for (const [, collection] of sides) {
    const pipeline = [{ $sample: { size: PER_COLLECTION } }, { $project: { _id: 1 } }];
    for await (const { _id: id } of collection.aggregate(pipeline, { ...EXACT, ...LOCAL, allowDiskUse: true }))
      documents.set(keyOf(id), { id });
  }
  const ids = [...documents.values()].map(({ id }) => id as never);
  for (let start = 0; start < ids.length; start += READ_AT_ONCE) {
    const filter = { _id: { $in: ids.slice(start, start + READ_AT_ONCE) } };
    for (const [side, collection] of sides) {
      for await (const raw of collection.find(filter, { raw: true, ...LOCAL }) as AsyncIterable<never>) {
        const sampled = documents.get(keyOf(BSON.deserialize(raw, { ...EXACT, validation: { utf8: false } })._id));
        if (sampled !== undefined) sampled[side] = createHash("sha256").update(raw).digest("base64");
      }
    }
  }
}

/** Of a capped collection: the restored one's newest documents, as far as the source still has them. */
async function hasSameOrder(source: MongoClient, restored: MongoClient, namespace: string): Promise<boolean> {
  const newestFirst = { projection: { _id: 1 }, sort: { $natural: -1 }, ...EXACT, ...LOCAL } as const;
  const theirs = await collectionOf(restored, namespace).find({}, newestFirst).limit(LAST_CHANGED).toArray();
  const ours = await collectionOf(source, namespace)
    .find({ _id: { $in: theirs.map(({ _id }) => _id) } }, { ...newestFirst, hint: { $natural: -1 } })
    .toArray()
    // The source has overwritten what was being read, and so says nothing of the order.
    .catch((error: unknown) => (serverCode(error) === CAPPED_POSITION_LOST ? [] : Promise.reject(error as Error)));
  const [kept = [], order = []] = [ours, theirs].map((documents) => documents.map(({ _id }) => keyOf(_id)));
  return same(
    kept,
    order.filter((key) => kept.includes(key)),
  );
}

/** Gives the collections and databases whose structure has changed, and the collections that have had inserts. */
async function markLaterChanges(
  source: MongoClient,
  sample: Sample,
  cut: Position,
): Promise<Record<"restructured" | "grown", Set<string>>> {
  const [restructured, grown] = [new Set<string>(), new Set<string>()];
  const from = { t: cut.t - TRANSACTION_SECONDS, i: 0 };
  for await (const change of changesBetween(source, from, await presentPosition(source))) {
    const { at, namespace, kind, id, isUncommitted } = change;
    if (comparePositions(at, cut) <= 0 && !isUncommitted) continue;
    if (kind === "structure" || namespace.endsWith(".system.views")) restructured.add(namespace);
    if (kind === "insert") grown.add(namespace);
    const sampled = kind === "structure" ? undefined : sample.get(namespace)?.get(keyOf(id));
    if (sampled !== undefined) sampled.later ??= change;
  }
  return { restructured, grown };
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
  return [...differencesOf(source, restored).map((difference) => `${namespace} ${difference}`), ...ofDocuments];
}
