// What a schema cannot say about collections and their indexes.
import type { SpecRule } from "../../schema/rules";
import { type Keys, type Problem, Refusal, problem, problemsOf } from "../../shared/problem";
import { parseShellValue } from "../../shared/shell/syntax";
import { hasUnknown, same } from "../../shared/values";
import { isAtLeast } from "../../shared/versions";
import type { CollectionSpec, CollectionsSpec, IndexSpec } from "./schema";

/** Begins the name of an index that stands in for another during a rebuild. */
export const STAND_IN_PREFIX = "replset-stand-in-";

const NAMESPACE = /^[^/\\. "$\0]{1,63}\.[^$\0.][^$\0]*$/;
const INTERNAL_NAMESPACE = /^(admin|local|config)\.|^[^.]+\.system\./;
const INDEX_TYPES: readonly unknown[] = ["text", "hashed", "2d", "2dsphere"];
const OF_VIEWS = ["viewOn", "pipeline", "collation"];
const MAX_INDEXES = 63;
const MAX_KEY_FIELDS = 32;
const NOT_IN_PARTIAL_FILTERS = /^\$(ne|nin|not|nor|regex|regularExpression|expr|where|text|size|mod|elemMatch)$/;

export const COLLECTION_RULES: readonly SpecRule<CollectionsSpec>[] = [
  [["collections", "version", "featureCompatibilityVersion"], checkCollections],
  [["collections", "sharding"], checkSharded],
];

function checkSharded({ collections = {}, sharding }: CollectionsSpec): Problem[] {
  return problemsOf(
    Object.entries(collections).map(
      ([namespace, { shardKey }]) =>
        shardKey !== undefined &&
        sharding === undefined && [
          ["collections", namespace, "shardKey"],
          "only a cluster can shard a collection",
          "add sharding, or take it out",
        ],
    ),
  );
}

function shardKeyProblems({ shardKey, capped, timeseries }: CollectionSpec, keys: Keys): Problem[] {
  if (shardKey === undefined) return [];
  const key = read(shardKey);
  const kinds = [...key.values()];
  const at = [...keys, "shardKey"];
  return problemsOf([
    (key.size === 0 ||
      kinds.some((kind) => kind !== 1 && kind !== "hashed") ||
      kinds.filter((kind) => kind === "hashed").length > 1 ||
      [...key.keys()].some((field) => field.includes("$"))) && [
      at,
      "this is no shard key",
      `give each field 1, or one of them "hashed", as in '{ customer: "hashed" }'`,
    ],
    capped === true && [at, "MongoDB cannot shard a capped collection", "take it out"],
    timeseries !== undefined && [at, "the plan cannot shard a time series", "take it out"],
  ]);
}

function checkCollections({ collections = {}, version, featureCompatibilityVersion }: CollectionsSpec): Problem[] {
  return Object.entries(collections).flatMap(([namespace, spec]) => {
    const keys = ["collections", namespace];
    const problems = [...checkNamespace(namespace, keys), ...checkCollection(spec, keys)];
    return problems.length > 0 ? problems : versionProblems(spec, String(featureCompatibilityVersion ?? version), keys);
  });
}

export function checkNamespace(namespace: string, keys: Keys): Problem[] {
  return problemsOf([
    !NAMESPACE.test(namespace) && [keys, "this is no namespace", "write database.collection, such as shop.orders"],
    INTERNAL_NAMESPACE.test(namespace) && [keys, "MongoDB manages this collection itself", "take it out"],
    Buffer.byteLength(namespace) > 255 && [keys, "too long", "the limit is 255 bytes"],
  ]);
}

export function checkCollection(spec: CollectionSpec, keys: Keys = []): Problem[] {
  if (hasUnknown(spec)) return [];
  const { validator, collation, pipeline, shardKey, clusteredIndex, indexes = {} } = spec;
  const clusterKey = typeof clusteredIndex === "object" ? clusteredIndex.key : undefined;
  const unreadable = [
    ...documentProblems({ validator, collation, pipeline, shardKey }, keys),
    ...documentProblems({ key: clusterKey }, [...keys, "clusteredIndex"]),
  ];
  return [
    ...(unreadable.length > 0 ? unreadable : [...problemsIn(spec, keys), ...shardKeyProblems(spec, keys)]),
    ...Object.entries(indexes).flatMap(([name, index]) => checkIndex(name, index, spec, [...keys, "indexes", name])),
  ];
}

/** `version` is the feature compatibility version, where that is known. */
export function versionProblems(spec: CollectionSpec, version: string, keys: Keys = []): Problem[] {
  const needs: (readonly [isUsed: unknown, keys: Keys, series: string])[] = [
    [spec.timeseries, ["timeseries"], "5.0"],
    [spec.timeseries?.bucketMaxSpanSeconds, ["timeseries", "bucketMaxSpanSeconds"], "7.0"],
    [spec.clusteredIndex, ["clusteredIndex"], "6.0"],
    [spec.changeStreamPreAndPostImages?.enabled, ["changeStreamPreAndPostImages"], "6.0"],
    [spec.validationAction === "errorAndLog", ["validationAction"], "8.2"],
    ...Object.entries(spec.indexes ?? {}).flatMap(([name, { key, partialFilterExpression }]) => {
      const fields = key.includes("$**") ? [...read(key).keys()] : [];
      const hasChoice = keysWithin(read(partialFilterExpression)).some((word) => word === "$in" || word === "$or");
      return [
        [fields.length > 1 && fields.some(isWildcard), ["indexes", name, "key"], "7.0"],
        [hasChoice, ["indexes", name, "partialFilterExpression"], "6.0"],
      ] as const;
    }),
  ];
  return needs
    .filter(([isUsed, , series]) => isUsed && !isAtLeast(version, series))
    .map(([, at, series]) =>
      problem(
        [...keys, ...at],
        `this needs MongoDB ${series}, and the set has the features of ${version}`,
        "upgrade first",
      ),
    );
}

export function isWildcard(field: string): boolean {
  return field.endsWith("$**");
}

function read(text: string | undefined): ReadonlyMap<string, unknown> {
  return text === undefined ? new Map() : (parseShellValue(text) as ReadonlyMap<string, unknown>);
}

function keysWithin(value: unknown): string[] {
  if (Array.isArray(value)) return value.flatMap(keysWithin);
  if (!(value instanceof Map)) return [];
  return [...(value as Map<string, unknown>)].flatMap(([key, child]) => [key, ...keysWithin(child)]);
}

function documentProblems(texts: Readonly<Record<string, string | undefined>>, keys: Keys): Problem[] {
  return Object.entries(texts).flatMap(([field, text]) => {
    if (text === undefined) return [];
    const example = { pipeline: "[{ $match: { open: true } }]", collation: '{ locale: "fr" }' }[field] ?? "{ at: 1 }";
    const refuse = (cause: string): Problem[] => [
      problem([...keys, field], cause, `write it in JSON or shell syntax, such as '${example}'`),
    ];
    try {
      const value = parseShellValue(text);
      if (field === "pipeline") return Array.isArray(value) ? [] : refuse("it is not a list of stages");
      if (!(value instanceof Map)) return refuse("it is not a document");
      if (field === "collation" && !value.has("locale")) return refuse("it has no locale");
      // A date that moves would be a new validator or index in every preview.
      return !text.includes("Date") || same(plain(value), plain(parseShellValue(text, 0)))
        ? []
        : [problem([...keys, field], "MongoDB stores a fixed date here", 'write one, as in ISODate("2025-01-31")')];
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return refuse(error.message);
    }
  });
}

function plain(value: unknown): unknown {
  return value instanceof Map || Array.isArray(value) ? [...(value as Iterable<unknown>)].map(plain) : value;
}

function problemsIn(spec: CollectionSpec, keys: Keys): Problem[] {
  const { capped, size, max, timeseries, clusteredIndex, viewOn, indexes = {} } = spec;
  const given = (Object.keys(spec) as (keyof CollectionSpec)[]).filter((key) => spec[key] !== undefined);
  const refuseAll = (options: readonly string[], cause: string): Problem[] =>
    options.map((option) => problem([...keys, option], cause, "take it out"));
  if (viewOn !== undefined) {
    return refuseAll(
      given.filter((key) => !OF_VIEWS.includes(key)),
      "a view cannot have this",
    );
  }
  const cluster = typeof clusteredIndex === "object" ? clusteredIndex : {};
  const isById = (cluster.key === undefined || same([...read(cluster.key)], [["_id", 1]])) && cluster.unique !== false;
  const notOfSeries = given.filter((key) => /^(valid|capped|clustered|changeStream)/.test(key) && spec[key] !== false);
  const { granularity, bucketMaxSpanSeconds: span, bucketRoundingSeconds: rounding } = timeseries ?? {};
  return [
    ...refuseAll(timeseries ? notOfSeries : [], "a time series cannot have this"),
    ...problemsOf(
      [
        spec.pipeline !== undefined && [["viewOn"], "missing", "name the collection that the pipeline reads"],
        capped === true && size === undefined && [["size"], "missing", "give the capped collection's size in bytes"],
        !capped && (size ?? max) !== undefined && [["capped"], "size and max need it", "add `capped: true`"],
        !!capped && !!clusteredIndex && [["capped"], "a clustered collection cannot be capped", "take one of them out"],
        !isById && [["clusteredIndex"], "MongoDB clusters only by a unique _id", "write `clusteredIndex: true`"],
        spec.expireAfterSeconds !== undefined &&
          !timeseries &&
          !clusteredIndex && [
            ["expireAfterSeconds"],
            "only a time series or a clustered collection has this option",
            "put it on an index of a date field",
          ],
        (span !== rounding || (span !== undefined && granularity !== undefined)) && [
          ["timeseries"],
          "the size of its buckets is unclear",
          "give either granularity, or the same bucketMaxSpanSeconds and bucketRoundingSeconds",
        ],
        Object.keys(indexes).length > MAX_INDEXES && [["indexes"], "too many", `the limit is ${MAX_INDEXES}`],
      ],
      keys,
    ),
  ];
}

function checkIndex(name: string, index: IndexSpec, { capped, timeseries }: CollectionSpec, keys: Keys): Problem[] {
  const { key, partialFilterExpression, collation, weights, wildcardProjection, unique, sparse } = index;
  const unreadable = documentProblems({ key, partialFilterExpression, collation, weights, wildcardProjection }, keys);
  if (unreadable.length > 0) return unreadable;
  const pattern = read(key);
  const [fields, kinds] = [[...pattern.keys()], [...pattern.values()]];
  const isKind = (kind: unknown): boolean =>
    INDEX_TYPES.includes(kind) ||
    (typeof kind === "number" && kind !== 0) ||
    (kind instanceof Map && /^\$number/.test(String([...kind.keys()][0])));
  const hasWildcard = fields.some((field) => isWildcard(field) && pattern.get(field) !== "text");
  const expires = index.expireAfterSeconds !== undefined;
  const operator = keysWithin(read(partialFilterExpression)).find((word) => NOT_IN_PARTIAL_FILTERS.test(word));
  const only = (kind: string, isOfKind: boolean, ...options: (keyof IndexSpec)[]): Problem[] =>
    options
      .filter((option) => !isOfKind && index[option] !== undefined)
      .map((option) => problem([...keys, option], `only a ${kind} index has this option`, "take it out"));
  return [
    ...problemsOf(
      [
        (["", "*", "_id_"].includes(name) || name.startsWith(STAND_IN_PREFIX) || name.includes("\0")) && [
          [],
          "this name is reserved",
          "choose another name",
        ],
        (fields.length === 0 || fields.length > MAX_KEY_FIELDS) && [
          ["key"],
          `it has ${fields.length} fields`,
          `write from 1 to ${MAX_KEY_FIELDS}`,
        ],
        !kinds.every(isKind) && [
          ["key"],
          "a field has no valid kind",
          'use 1, -1, "text", "hashed", "2d" or "2dsphere"',
        ],
        fields.some((field) => !/^([^$.][^.]*\.)*([^$.][^.]*|\$(\*\*|id|ref|db))$/.test(field)) && [
          ["key"],
          "a field's name is empty or begins with $",
          "write the path of a field, such as address.city",
        ],
        fields.join() === "_id" &&
          kinds[0] !== "hashed" && [["key"], "MongoDB makes the index of _id itself", "take this index out"],
        !!unique &&
          (hasWildcard || kinds.includes("hashed") || !!timeseries) && [
            ["unique"],
            "a hashed index, a wildcard index and an index of a time series cannot be unique",
            "take it out",
          ],
        !!sparse &&
          (hasWildcard || partialFilterExpression !== undefined) && [
            ["sparse"],
            "a partial or a wildcard index cannot be sparse",
            "take it out",
          ],
        expires &&
          (fields.length > 1 || hasWildcard || !!capped) && [
            ["expireAfterSeconds"],
            "only an index of one field, on a collection that is not capped, can expire documents",
            "take it out, or give the date field an index of its own",
          ],
        operator !== undefined && [
          ["partialFilterExpression"],
          `MongoDB does not take ${operator} here`,
          "use equality, $exists: true, $gt, $gte, $lt, $lte, $type, $and, $or or $in",
        ],
      ],
      keys,
    ),
    ...only("text", kinds.includes("text"), "weights", "default_language", "language_override"),
    ...only("2d", kinds.includes("2d"), "bits", "min", "max"),
    ...only("$**", hasWildcard && pattern.has("$**"), "wildcardProjection"),
  ];
}
