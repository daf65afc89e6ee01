import { BSON, type Document } from "mongodb";
import { TYPED_VALUE } from "../../components/shared/shell/types";
import { counted } from "../../components/shared/problem";
import { isRecord, mapValues } from "../../components/shared/values";

/** With dates, ids and regular expressions as relaxed Extended JSON, which JSON.stringify alone would lose. */
export function withExtendedJson<Result extends object>(result: Result): Result {
  return extended(result) as Result;
}

// EJSON.serialize of the whole would turn each absent field into null.
function extended(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(extended);
  if (!isRecord(value)) return value;
  return Object.getPrototypeOf(value) === Object.prototype ? mapValues(value, extended) : BSON.EJSON.serialize(value);
}

/** A document on one line, as a shell would show it. */
export function inline(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  return isRecord(value) ? braced(mapValues(value, inline)) : JSON.stringify(value);
}

/** A query's fields and operators, with `?` for each value. */
export function shapeOf(value: unknown): string {
  if (Array.isArray(value)) return `[${[...new Set(value.map(shapeOf))].join(", ")}]`;
  return isRecord(value) && !TYPED_VALUE.test(Object.keys(value)[0] ?? "") ? braced(mapValues(value, shapeOf)) : "?";
}

/** The first field of a command names its collection. Whole documents are only counted: even their keys may be data. */
export function commandShapeOf(command: Document): string {
  const [name] = Object.keys(command);
  const fieldShape = (value: unknown, key: string): string => {
    // `$truncated` holds the text of a long command.
    if (key === name && key !== "$truncated" && typeof value === "string") return inline(value);
    return key === "documents" && Array.isArray(value) ? `[${counted(value.length, "document")}]` : shapeOf(value);
  };
  return braced(mapValues(command, fieldShape));
}

function braced(fields: Readonly<Record<string, string>>): string {
  const texts = Object.entries(fields).map(
    ([key, text]) => `${/^[$\w]+$/.test(key) ? key : JSON.stringify(key)}: ${text}`,
  );
  return texts.length === 0 ? "{}" : `{ ${texts.join(", ")} }`;
}
