import { BSON } from "mongodb";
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
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const fields = Object.entries(value).map(
    ([key, child]) => `${/^[$\w]+$/.test(key) ? key : JSON.stringify(key)}: ${inline(child)}`,
  );
  return fields.length === 0 ? "{}" : `{ ${fields.join(", ")} }`;
}
