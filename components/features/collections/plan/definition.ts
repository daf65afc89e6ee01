// When two indexes are the same, however each was written and however a release lists it.
import type { Document } from "mongodb";
import { type OrderedDocument, asListed, comparable, parseDocument } from "../../../clients/mongo/bson";
import { canonicalJson, isRecord, mapValues } from "../../../shared/values";
import { isAtLeast } from "../../../shared/versions";
import type { IndexSpec } from "../schema";
import type { Index, Observed } from "./step";

const DOCUMENTS = ["key", "partialFilterExpression", "collation", "weights", "wildcardProjection"];
export const SIMPLE_COLLATION: Document = { locale: "simple" };

/** A declared index: as the server will list it, and as `createIndexes` takes it. */
export interface Wanted {
  readonly index: Index;
  readonly request: Document & { readonly key: OrderedDocument };
}

export function wantedIndex(
  name: string,
  spec: IndexSpec,
  collations: Observed["collations"],
  inherited: Document | undefined,
): Wanted {
  const options = Object.entries(spec)
    .filter(([, value]) => value !== false && value !== undefined)
    .map(([option, value]) => [option, DOCUMENTS.includes(option) ? parseDocument(value as string) : value]);
  const given = { name, ...Object.fromEntries(options) } as Wanted["request"];
  // MongoDB refuses these on a collection with a collation, unless they opt out of it.
  const optsOut = [...given.key.values()].some((kind) => kind === "text" || kind === "2d");
  const request = optsOut && inherited ? { collation: SIMPLE_COLLATION, ...given } : given;
  const collation = spec.collation === undefined ? (optsOut ? undefined : inherited) : collations.get(spec.collation);
  return { request, index: withTextAsListed({ ...asListed<Index>(request), collation }) };
}

function withTextAsListed(index: Index): Index {
  const fields = Object.entries<unknown>(index.key);
  const texts = fields.filter(([field, kind]) => kind === "text" && field !== "_fts").map(([field]) => [field, 1]);
  if (texts.length === 0) return index;
  const key = fields.flatMap((entry) => (entry[1] === "text" ? Object.entries({ _fts: "text", _ftsx: 1 }) : [entry]));
  const weights = { ...(Object.fromEntries(texts) as Document), ...index.weights };
  return { ...index, key: Object.fromEntries(key), weights };
}

export function isText({ key }: Index): boolean {
  return key._fts === "text";
}

/** The server's ICU release is no part of what a user declares. */
export function collationKey(collation: Document | undefined): string {
  return canonicalJson({ ...collation, version: undefined });
}

/** The order of predicates and the spelling of an equality do not change which documents match. */
export function filterKey(filter: Document = {}): string {
  const predicates = (query: Document): string[] =>
    Object.entries<unknown>(query).flatMap(([field, value]) => {
      if (field === "$and" && Array.isArray(value)) return (value as Document[]).flatMap(predicates);
      const hasOperators = isRecord(value) && Object.keys(value)[0]?.startsWith("$");
      return Object.entries(hasOperators ? value : { $eq: value }).map((test) => comparable([field, ...test]));
    });
  return predicates(filter).sort().join();
}

/** Some releases list a projection nested, with `true` for 1 and with the default for `_id`. */
export function flatProjection(projection: Document = {}, prefix = ""): Record<string, boolean> {
  const entries = Object.entries<unknown>(projection).flatMap(([field, value]): [string, boolean][] =>
    isRecord(value) ? Object.entries(flatProjection(value, `${prefix}${field}.`)) : [[prefix + field, Boolean(value)]],
  );
  return Object.fromEntries(entries.filter(([path, isIncluded]) => path !== "_id" || isIncluded));
}

/** A plan compares every index with every other. */
const definitions = new WeakMap<Index, Record<string, string>>();

function definitionOf(index: Index): Record<string, string> {
  const definition = definitions.get(index) ?? define(index);
  definitions.set(index, definition);
  return definition;
}

/** All that `collMod` can never change, and `unique`. */
function define(index: Index): Record<string, string> {
  const { default_language = "english", language_override = "language", bits = 26, min = -180, max = 180 } = index;
  const simple = { unique: Boolean(index.unique), sparse: Boolean(index.sparse), weights: index.weights };
  return {
    key: comparable(index.key),
    collation: collationKey(index.collation),
    partialFilterExpression: filterKey(index.partialFilterExpression),
    wildcardProjection: canonicalJson(flatProjection(index.wildcardProjection)),
    ...mapValues<unknown, string>({ ...simple, default_language, language_override, bits, min, max }, canonicalJson),
  };
}

/** MongoDB 4.4 lists a TTL as it was written. */
export function expiryOf({ expireAfterSeconds }: Index): number | undefined {
  return expireAfterSeconds === undefined ? undefined : Math.trunc(Number(expireAfterSeconds));
}

/** The names of the options in which the two differ. */
export function differences(live: Index, wanted: Index): string[] {
  const [has, wants] = [definitionOf(live), definitionOf(wanted)];
  return [
    ...Object.keys(wants).filter((option) => has[option] !== wants[option]),
    ...(expiryOf(live) === expiryOf(wanted) ? [] : ["expireAfterSeconds"]),
    ...(Boolean(live.hidden) === Boolean(wanted.hidden) ? [] : ["hidden"]),
  ];
}

/** A collection cannot have two indexes with one signature, whatever their names. */
export function signatureOf(index: Index, version: string): string {
  if (isText(index)) return "text";
  const { key, collation, unique, sparse, partialFilterExpression, wildcardProjection } = definitionOf(index);
  const since5 = isAtLeast(version, "5.0") ? [unique, sparse, partialFilterExpression, wildcardProjection] : [];
  return JSON.stringify([key, collation, ...since5]);
}
