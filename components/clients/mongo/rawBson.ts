// Documents as raw BSON, which reach the server exactly as they were read.
import { BSON, type Db, type Document } from "mongodb";
import { Refusal } from "../../shared/problem";
import type { OrderedDocument } from "./bson";

/** Keeps each BSON type as it is, so that a value can be sent back, and two documents compared. */
export const EXACT = { promoteValues: false, bsonRegExp: true } as const;

const [DOCUMENT, ARRAY] = [3, 4];
const [BATCH_BYTES, BATCH_DOCUMENTS] = [8 * 1024 ** 2, 10_000];

/** The driver has no public way to send raw documents. Its own bulk writes use this class. */
// eslint-disable-next-line @typescript-eslint/no-require-imports -- the module has no type declarations
const { DocumentSequence } = require("mongodb/lib/cmap/commands") as {
  DocumentSequence: new (field: string) => { push(document: Document, bytes: Uint8Array): number };
};

export interface WriteError {
  readonly code: number;
  readonly errmsg: string;
}

/** The value of `documents` in an insert. The driver takes it out of the command, so each attempt needs a new command. */
export function sequenceOf(documents: readonly Uint8Array[]): object {
  const sequence = new DocumentSequence("documents");
  for (const bytes of documents) sequence.push({}, bytes);
  return sequence;
}

export async function* inBatches<Raw extends Uint8Array>(
  documents: Iterable<Raw> | AsyncIterable<Raw>,
): AsyncGenerator<Raw[]> {
  let [batch, bytes] = [[] as Raw[], 0];
  for await (const document of documents) {
    if (batch.length === BATCH_DOCUMENTS || (batch.length > 0 && bytes + document.length > BATCH_BYTES)) {
      yield batch;
      [batch, bytes] = [[], 0];
    }
    batch.push(document);
    bytes += document.length;
  }
  if (batch.length > 0) yield batch;
}

/** In order. Only the code of an error is given, because its message may quote a document. */
export async function insertRaw(
  db: Db,
  collection: string,
  documents: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  options: Document = {},
): Promise<void> {
  for await (const batch of inBatches(documents)) {
    const reply = await db.command({ insert: collection, documents: sequenceOf(batch), ...options });
    const [failure] = (reply.writeErrors ?? []) as WriteError[];
    if (failure !== undefined)
      throw new Refusal(`mongod refused a document for ${db.databaseName}.${collection}, with code ${failure.code}`);
  }
}

/** An object would put keys such as "2" first, and turn a document with `$ref` and `$id` into another form. */
export function orderedDocument(raw: Uint8Array, start = 0): OrderedDocument {
  const bytes = Buffer.from(raw.buffer, raw.byteOffset, raw.length);
  const document: OrderedDocument = new Map();
  for (const [type, nameAt, nameLength, at, length] of BSON.onDemand.parseToElements(bytes, start)) {
    const name = bytes.toString("utf8", nameAt, nameAt + nameLength);
    if (type === DOCUMENT) document.set(name, orderedDocument(bytes, at));
    else if (type === ARRAY) document.set(name, [...orderedDocument(bytes, at).values()]);
    else document.set(name, scalarOf(type, bytes.subarray(at, at + length)));
  }
  return document;
}

function scalarOf(type: number, value: Buffer): unknown {
  const wrapper = Buffer.concat([Buffer.of(0, 0, 0, 0, type), Buffer.from("v\0"), value, Buffer.of(0)]);
  wrapper.writeInt32LE(wrapper.length);
  return BSON.deserialize(wrapper, { ...EXACT, validation: { utf8: false } }).v;
}

/** For a cursor with `raw: true`. */
export async function rawDocuments(cursor: { toArray(): Promise<unknown[]> }): Promise<OrderedDocument[]> {
  return (await cursor.toArray()).map((raw) => orderedDocument(raw as Buffer));
}
