// From text that a user wrote to values that the driver sends.
import { BSON } from "mongodb";
import { Refusal, messageOf } from "../../shared/problem";
import { parseShellValue } from "../../shared/shell/syntax";
import { SHELL_TYPES, TYPED_VALUE } from "../../shared/shell/types";

/** The driver writes a Map as a document, in the Map's order. */
export type OrderedDocument = Map<string, unknown>;

/** Wrappers whose bad text the driver would turn into 0 or an invalid date, with the shell type that checks it. */
const CHECKED_AS = new Map([
  ["$numberLong", "Long"],
  ["$numberInt", "Int32"],
  ["$numberDouble", "Double"],
  ["$date", "ISODate"],
]);

/** A document, or the list of a pipeline, from JSON, Extended JSON or shell syntax. */
export function parseDocument(text: string): OrderedDocument | unknown[] {
  const value = toBson(parseShellValue(text));
  if (value instanceof Map || Array.isArray(value)) return value as OrderedDocument | unknown[];
  throw new Refusal("this is not a document; write one such as { status: 'open' }");
}

/** The driver's form of a value from `parseShellValue`. */
export function toBson(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toBson);
  if (!(value instanceof Map)) return value;
  const document = value as OrderedDocument;
  const tag = [...document.keys()].find((key) => TYPED_VALUE.test(key));
  if (tag !== undefined) return typedValue(tag, document);
  return new Map([...document].map(([key, child]) => [key, toBson(child)]));
}

function typedValue(tag: string, wrapper: OrderedDocument): unknown {
  const content = wrapper.get(tag);
  try {
    if (wrapper.size > 1) throw new Error("it has other keys beside it");
    const check = SHELL_TYPES.get(CHECKED_AS.get(tag) ?? "");
    const isMilliseconds = tag === "$date" && content instanceof Map;
    const checked = check === undefined ? wrapper : check(isMilliseconds ? Number(toBson(content)) : content);
    if (checked === undefined) throw new Error(`${JSON.stringify(toPlain(content))} is malformed or out of range`);
    return BSON.EJSON.deserialize(toPlain(checked) as BSON.Document, { relaxed: false });
  } catch (error) {
    throw new Refusal(`${tag} does not hold a valid value: ${messageOf(error)}`, { cause: error });
  }
}

function toPlain(value: unknown): unknown {
  if (!(value instanceof Map)) return value;
  return Object.fromEntries([...(value as OrderedDocument)].map(([key, child]) => [key, toPlain(child)]));
}

/** A value as the server returns it once it has been sent. */
export function asListed<Listed>(value: unknown): Listed {
  return BSON.deserialize(BSON.serialize({ value }, { ignoreUndefined: true }), { bsonRegExp: true }).value as Listed;
}

/** Text that is equal for a value as sent and as returned. Key order counts; the width of a number does not. */
export function comparable(value: unknown): string {
  return BSON.EJSON.stringify(asListed(value ?? null));
}

/** A value on one line, which `parseDocument` reads back. It is shell syntax, or Extended JSON for the rarer types. */
export function shellText(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(shellText).join(", ")}]`;
  if (typeof value === "number") return String(value);
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  if (value instanceof Date) return `ISODate("${value.toISOString()}")`;
  if (value instanceof BSON.ObjectId) return `ObjectId("${value.toHexString()}")`;
  if (value instanceof BSON.Binary) return `BinData(${value.sub_type}, "${value.toString("base64")}")`;
  if (value instanceof BSON.Timestamp) return `Timestamp(${value.t}, ${value.i})`;
  if (value instanceof BSON.Long) return `NumberLong("${value.toString()}")`;
  if (value instanceof BSON.Decimal128) return `NumberDecimal("${value.toString()}")`;
  if (value instanceof BSON.BSONValue) return BSON.EJSON.stringify(value);
  const entries = value instanceof Map ? [...(value as OrderedDocument)] : Object.entries(value);
  const fields = entries.map(
    ([key, child]) => `${/^[$a-z_][$\w]*$/i.test(key) ? key : JSON.stringify(key)}: ${shellText(child)}`,
  );
  return fields.length === 0 ? "{}" : `{ ${fields.join(", ")} }`;
}
