// The collections, views and indexes of a running set, as the key `collections` declares them.
import type { Document } from "mongodb";
import { shellText } from "../../clients/mongo/bson";
import { type MemberPool, serverCode } from "../../clients/mongo/memberPool";
import { UNAUTHORIZED } from "../../clients/mongo/retry";
import { checkCollection, checkNamespace } from "../../features/collections/check";
import { readCatalog } from "../../features/collections/live/catalog";
import { collationKey, expiryOf, isText } from "../../features/collections/plan/definition";
import { maxOf } from "../../features/collections/plan/options";
import { isStandIn } from "../../features/collections/plan/standIn";
import type { Index, Listing } from "../../features/collections/plan/step";
import type { CollectionSpec, IndexSpec } from "../../features/collections/schema";
import { describeProblem } from "../../shared/problem";

export interface ImportedCollections {
  readonly collections?: Readonly<Record<string, CollectionSpec>>;
  readonly notes: readonly string[];
}

/** These hold in every locale, so the declaration may leave them out. */
const COLLATION_DEFAULTS: Document = { caseLevel: false, strength: 3, numericOrdering: false };
const NEEDS_READ = "log in with the role readAnyDatabase to import";

export async function importCollections(pool: MemberPool, host: string): Promise<ImportedCollections> {
  try {
    const { listings, forbidden } = await readCatalog(pool, host);
    const notes = forbidden.length > 0 ? [`${NEEDS_READ} the collections of ${forbidden.join(", ")}`] : [];
    const entries = [...listings].flatMap(([namespace, listing]) => {
      const spec = specOf(listing);
      const keys = ["collections", namespace];
      const problems = [...checkNamespace(namespace, keys), ...checkCollection(spec, keys)];
      notes.push(...problems.map((problem) => `a preview will refuse ${describeProblem(problem)}`));
      if ([listing.options, ...listing.indexes].some((each) => "storageEngine" in each || "encryptedFields" in each))
        notes.push(`${namespace}: storageEngine and encryptedFields cannot be declared, and were left out`);
      return [[namespace, spec] as const];
    });
    return { collections: entries.length > 0 ? Object.fromEntries(entries) : undefined, notes };
  } catch (error) {
    if (serverCode(error) !== UNAUTHORIZED) throw error;
    return { notes: [`${NEEDS_READ} the collections`] };
  }
}

function specOf({ options, indexes }: Listing): CollectionSpec {
  const { validator, validationLevel, validationAction, timeseries, clusteredIndex, pipeline } = options;
  const own = indexes.filter((index) => index.name !== "_id_" && !index.clustered && !isStandIn(index));
  const { timeField, metaField, granularity, bucketMaxSpanSeconds: span } = timeseries ?? {};
  const buckets =
    granularity === undefined ? { bucketMaxSpanSeconds: span, bucketRoundingSeconds: span } : { granularity };
  const clusterName = unless("_id_", clusteredIndex?.name);
  return defined({
    viewOn: options.viewOn,
    pipeline: pipeline?.length ? shellText(pipeline) : undefined,
    validator: unless("{}", textOf(validator)),
    validationLevel: unless("strict", validationLevel),
    validationAction: unless("error", validationAction),
    collation: collationText(options.collation),
    capped: options.capped || undefined,
    size: options.capped ? options.size : undefined,
    max: options.capped ? maxOf(options) : undefined,
    clusteredIndex: clusteredIndex && !timeseries ? clusterName === undefined || { name: clusterName } : undefined,
    timeseries: timeseries && defined({ timeField, metaField, ...buckets }),
    expireAfterSeconds: options.expireAfterSeconds,
    changeStreamPreAndPostImages: options.changeStreamPreAndPostImages?.enabled ? { enabled: true } : undefined,
    indexes:
      own.length > 0
        ? Object.fromEntries(own.map((index) => [index.name, indexSpecOf(index, options.collation)]))
        : undefined,
  });
}

function indexSpecOf(index: Index, inherited: Document | undefined): IndexSpec {
  const weights = Object.entries<unknown>(index.weights ?? {});
  const key = Object.entries<unknown>(index.key).flatMap(([field, kind]): [string, unknown][] => {
    if (!isText(index) || !field.startsWith("_fts")) return [[field, kind]];
    return field === "_fts" ? weights.map(([name]) => [name, "text"]) : [];
  });
  const isInherited = collationKey(index.collation) === collationKey(inherited);
  return defined({
    key: shellText(new Map(key)),
    unique: index.unique ? true : undefined,
    sparse: index.sparse ? true : undefined,
    hidden: index.hidden ? true : undefined,
    partialFilterExpression: textOf(index.partialFilterExpression),
    expireAfterSeconds: expiryOf(index),
    collation: isInherited ? undefined : collationText(index.collation ?? { locale: "simple" }),
    weights: unless("{}", shellText(new Map(weights.filter(([, weight]) => weight !== 1)))),
    default_language: unless("english", index.default_language),
    language_override: unless("language", index.language_override),
    wildcardProjection: textOf(index.wildcardProjection),
    bits: index.bits,
    min: index.min,
    max: index.max,
  });
}

function collationText(collation: Document | undefined): string | undefined {
  const isNeeded = ([option, value]: [string, unknown]): boolean =>
    option !== "version" && COLLATION_DEFAULTS[option] !== value;
  return collation && shellText(new Map(Object.entries(collation).filter(isNeeded)));
}

const textOf = (document: Document | undefined): string | undefined => document && shellText(document);
const unless = <Value>(usual: Value, value: Value | undefined): Value | undefined =>
  value === usual ? undefined : value;

function defined<Spec>(fields: Record<string, unknown>): Spec {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Spec;
}
