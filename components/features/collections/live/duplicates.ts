// The query that finds what a unique index would refuse.
import type { Document } from "mongodb";
import type { Index } from "../plan/step";

/** An empty array has a key of its own, which is not that of a missing field. */
const EMPTY_ARRAY = { emptyArray: true };

/**
 * A row for each key that several documents have. As in an index, a missing field is null, each element of an array is
 * a key, and a document may repeat its own key. Undefined for a key that a pipeline cannot compute.
 */
export function duplicatesPipeline({ key, sparse, partialFilterExpression, collation }: Index): Document[] | undefined {
  const fields = Object.keys(key);
  const isPlain = (field: string): boolean => typeof key[field] === "number" && !/(^|\.)(\d+|\$\w+)(\.|$)/.test(field);
  if (!fields.every(isPlain)) return undefined;

  // Each step of each path is unwound once, so that two fields of one array's elements stay together.
  const paths = [
    ...new Set(fields.flatMap((field) => field.split(".").map((_, i, parts) => parts.slice(0, i + 1).join(".")))),
  ];
  const nameOf = (path: string): string => `k${paths.indexOf(path)}`;
  const valueOf = (path: string): unknown => {
    const dot = path.lastIndexOf(".");
    const value = dot < 0 ? `$${path}` : `$${nameOf(path.slice(0, dot))}${path.slice(dot)}`;
    return fields.includes(path) ? { $cond: [{ $eq: [value, []] }, EMPTY_ARRAY, value] } : value;
  };
  const roots = paths.filter((path) => !path.includes("."));
  // The collation also applies to `_id`, and may take those of two documents for equal.
  const identity = collation && { _id: ["$_id", { $rand: {} }] };
  return [
    ...(partialFilterExpression ? [{ $match: partialFilterExpression }] : []),
    { $project: { ...identity, ...Object.fromEntries(roots.map((path) => [nameOf(path), valueOf(path)])) } },
    ...paths.flatMap((path) => [
      ...(roots.includes(path) ? [] : [{ $set: { [nameOf(path)]: valueOf(path) } }]),
      { $unwind: { path: `$${nameOf(path)}`, preserveNullAndEmptyArrays: true } },
    ]),
    ...(sparse ? [{ $match: { $or: fields.map((field) => ({ [nameOf(field)]: { $exists: true } })) } }] : []),
    { $group: { _id: { key: fields.map((field) => ({ $ifNull: [`$${nameOf(field)}`, null] })), id: "$_id" } } },
    { $group: { _id: "$_id.key", documents: { $sum: 1 } } },
    { $match: { documents: { $gt: 1 } } },
  ];
}
