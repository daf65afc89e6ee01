// What `replset doctor` says about indexes.
import { shellText } from "../../clients/mongo/bson";
import { collationKey, filterKey } from "./plan/definition";
import { isStandIn } from "./plan/standIn";
import type { Index, Listing } from "./plan/step";

export function coveredIndexes(listings: ReadonlyMap<string, Listing>): string[] {
  return [...listings].flatMap(([namespace, { indexes }]) =>
    indexes.flatMap((index) => {
      const wider = indexes.find((other) => covers(other, index));
      const describe = ({ name, key }: Index): string => `${name} ${shellText(key)}`;
      return wider === undefined ? [] : [`${namespace}: ${describe(index)} is covered by ${describe(wider)}`];
    }),
  );
}

/** Every query of `index` can use `wider`, and `index` does nothing but serve queries. */
function covers(wider: Index, index: Index): boolean {
  if (index.name === "_id_" || index.clustered || index.unique || index.expireAfterSeconds !== undefined) return false;
  if (wider.hidden || wider.build !== undefined || wider.sparse || isStandIn(wider)) return false;
  const [fields, widerFields] = [Object.entries<unknown>(index.key), Object.entries<unknown>(wider.key)];
  const isPlain = ([field, kind]: [string, unknown]): boolean => typeof kind === "number" && !field.endsWith("$**");
  // An index can be read backwards, but only as a whole.
  const signs = fields.map(([field, kind], i) =>
    widerFields[i]?.[0] === field ? Math.sign(Number(kind) * Number(widerFields[i][1])) : NaN,
  );
  return (
    widerFields.length > fields.length &&
    widerFields.every(isPlain) &&
    signs.every((sign) => sign === signs[0]) &&
    collationKey(wider.collation) === collationKey(index.collation) &&
    filterKey(wider.partialFilterExpression) === filterKey(index.partialFilterExpression)
  );
}

export function describeCovered(evidence: readonly string[]): {
  summary: string;
  evidence: readonly string[];
  fix: string;
} {
  return {
    summary: "Another index covers an index, which slows every write and takes memory",
    evidence,
    fix: "Declare it in `collections` with `hidden: true`. If no query gets slower, take it out, which drops it.",
  };
}
