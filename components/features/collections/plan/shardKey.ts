// Shards a collection. MongoDB needs an index that begins with the key, and can keep an index unique only if it does too.
import type { Document } from "mongodb";
import { asListed, comparable, parseDocument, shellText } from "../../../clients/mongo/bson";
import { type Problem, problemsOf } from "../../../shared/problem";
import { SIMPLE_COLLATION, type Wanted, wantedIndex } from "./definition";
import type { Index, Listing, Options, Step } from "./step";

const ID_INDEX: Index = { name: "_id_", key: { _id: 1 } };

export function keyOf(shardKey: string): Document {
  return asListed<Document>(parseDocument(shardKey));
}

export function supportsKey(
  { key, sparse, partialFilterExpression, collation, hidden }: Index,
  shardKey: Document,
): boolean {
  const prefix = Object.entries(key).slice(0, Object.keys(shardKey).length);
  const isWhole = !sparse && !hidden && partialFilterExpression === undefined && collation === undefined;
  return isWhole && comparable(prefix) === comparable(Object.entries(shardKey));
}

/** The index that MongoDB itself would make for an empty collection, unless one of those that stay will do. */
export function indexForKey(shardKey: string, staying: readonly Index[], { collation }: Options): Wanted[] {
  const key = keyOf(shardKey);
  if ([{ ...ID_INDEX, collation }, ...staying].some((index) => supportsKey(index, key))) return [];
  const { index, request } = wantedIndex(Object.entries(key).flat().join("_"), { key: shardKey }, new Map(), undefined);
  return [{ index, request: { ...request, ...(collation && { collation: SIMPLE_COLLATION }) } }];
}

export function shardSteps(
  namespace: string,
  shardKey: string,
  listing: Listing | undefined,
  { collation }: Options,
): Step[] {
  if (listing?.shardKey !== undefined) return [];
  const key = parseDocument(shardKey);
  return [
    {
      kind: "shard",
      text: `shard the collection by ${shellText(key)}`,
      cause: "it is not sharded",
      commands: [{ shardCollection: namespace, key, ...(collation && { collation: SIMPLE_COLLATION }) }],
    },
  ];
}

/** `shardKey` is declared now, and `earlier` was by the last update. */
export function shardingProblems(
  { shardKey, earlier }: { readonly shardKey?: string; readonly earlier?: string },
  listing: Listing | undefined,
  staying: readonly Index[],
): Problem[] {
  const live = listing?.shardKey;
  const declared = shardKey === undefined ? undefined : keyOf(shardKey);
  const key = live ?? declared;
  if (key === undefined) return [];
  const fields = Object.keys(key);
  const isKeptUnique = (index: Index): boolean =>
    index.collation === undefined && fields.every((field, i) => Object.keys(index.key)[i] === field);
  return problemsOf([
    live !== undefined &&
      (shardKey ?? earlier) !== undefined &&
      comparable(declared ?? {}) !== comparable(live) && [
        ["shardKey"],
        `the collection is sharded by ${shellText(live)}, and another key or none would rewrite it`,
        "change it back; or run reshardCollection or unshardCollection yourself, and then declare the result",
      ],
    ...staying
      .filter((index) => index.unique && !isKeptUnique(index))
      .map(
        ({ name }) =>
          [
            live ? ["indexes", name] : ["shardKey"],
            `each shard would keep the index ${name} unique only for itself`,
            `begin every unique index with ${fields.join(", ")} and give it no collation, or do not make it unique`,
          ] as const,
      ),
    ...(listing?.unevenIndexes ?? []).map(
      (name) =>
        [
          ["indexes", name],
          "its options differ between the shards",
          "drop it through a router, and the next update builds it on all",
        ] as const,
    ),
  ]);
}
