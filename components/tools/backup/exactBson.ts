// From raw BSON to values that the driver writes back as the same bytes.
import { BSON } from "mongodb";
import type { OrderedDocument } from "../../clients/mongo/bson";
import { EXACT } from "./oplog";

const [DOCUMENT, ARRAY] = [3, 4];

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

/** Not exact only for what BSON has deprecated, such as `undefined`, and for duplicate keys and broken text. */
export function exactDocument(raw: Uint8Array): { document: object; isExact: boolean } {
  const isExact = (document: object): boolean => Buffer.compare(BSON.serialize(document), raw) === 0;
  const quick = BSON.deserialize(raw, { ...EXACT, validation: { utf8: false } });
  if (isExact(quick)) return { document: quick, isExact: true };
  const document = orderedDocument(raw);
  return { document, isExact: isExact(document) };
}
