// What is lost when an index is built again with another definition.
import { collationKey, differences, filterKey } from "./definition";
import type { Hazard, Index } from "./step";

export function lossesOf(index: Index, successor: Index): Hazard[] {
  return [
    ...(index.unique && !refusesAsMuch(successor, index) ? [{ kind: "laxer", index } as const] : []),
    ...(index.hidden || servesAsMuch(successor, index) ? [] : [{ kind: "narrower", index } as const]),
  ];
}

function refusesAsMuch(successor: Index, index: Index): boolean {
  const fields = Object.keys(successor.key);
  return Boolean(successor.unique) && holdsAsMuch(successor, index) && fields.every((field) => field in index.key);
}

function servesAsMuch(successor: Index, index: Index): boolean {
  const fields = Object.entries<unknown>(successor.key);
  const beginsWithKey = (direction: number): boolean =>
    Object.entries<unknown>(index.key).every(([field, kind], i) => {
      const [name, own] = fields[i] ?? [];
      return name === field && (typeof kind === "number" ? direction * kind * Number(own) > 0 : kind === own);
    });
  return (
    !successor.hidden &&
    holdsAsMuch(successor, index) &&
    !differences(index, successor).includes("wildcardProjection") &&
    // An index can be read backwards, but only as a whole.
    (beginsWithKey(1) || beginsWithKey(-1))
  );
}

/** It has every document that `index` has, and compares strings in the same way. */
function holdsAsMuch(successor: Index, index: Index): boolean {
  const { sparse, key, collation, partialFilterExpression: filter } = successor;
  return (
    collationKey(collation) === collationKey(index.collation) &&
    (filter === undefined || filterKey(filter) === filterKey(index.partialFilterExpression)) &&
    (!sparse || (Boolean(index.sparse) && Object.keys(index.key).every((field) => field in key)))
  );
}
