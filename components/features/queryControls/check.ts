// What a schema cannot say about index filters and query settings, and the names of their resources.
import type { SpecRule } from "../../schema/rules";
import { digest } from "../../shared/digest";
import { type Keys, type Problem, Refusal, keyPath, problem } from "../../shared/problem";
import { hasUnknown } from "../../shared/values";
import { isAtLeast } from "../../shared/versions";
import { commandShape, firstKey, isKeyPattern, planCacheShape, readDocument, withSampleOperands } from "./queryShape";
import type { IndexFilterSpec, QueryControlsSpec, QuerySettingsSpec } from "./schema";

const COMMANDS = ["find", "distinct", "aggregate"];
/** `db.orders.find(...)`, perhaps after a prompt or an `await`. */
const SHELL_CALL = /^[^{]*\bdb\s*[.[]/;
const INTERNAL_NAMESPACE = /^(admin|local|config)\.|^[^.]+\.system\./;

const ONLY_THE_DOCUMENT = `write only the document between its brackets, such as '{ size: "m" }'`;

export const QUERY_CONTROL_RULES: readonly SpecRule<QueryControlsSpec>[] = [
  [["version", "featureCompatibilityVersion", "indexFilters", "querySettings"], checkQueryControls],
];

export function checkQueryControls(spec: QueryControlsSpec): Problem[] {
  return [
    ...listProblems("indexFilters", spec.indexFilters, checkIndexFilter, serverShapeOf),
    ...versionProblems(spec),
    ...listProblems("querySettings", spec.querySettings, checkQuerySettings, querySettingsKey),
  ];
}

export function queryControlWarnings({ version, indexFilters = [] }: QueryControlsSpec): string[] {
  return indexFilters.length > 0 && !hasUnknown(version) && isAtLeast(version, "8.0")
    ? ["indexFilters: MongoDB 8.0 deprecates index filters; use querySettings, which also outlast a restart"]
    : [];
}

/** A part of a resource's name. It follows the shape, so a new position, value or index list keeps it. */
export function indexFilterKey(filter: IndexFilterSpec): string {
  return `${readable(filter.namespace)}-${digest([filter.namespace, planCacheShape(filter)])}`;
}

/** Nearer to the server's own shape than `indexFilterKey`, which cannot change. */
export function serverShapeOf(filter: IndexFilterSpec): string {
  return digest([filter.namespace, planCacheShape(filter, withSampleOperands(readDocument(filter.query)))]);
}

/** A part of a resource's name. It follows the shape, so a new position or setting keeps it. */
export function querySettingsKey(entry: QuerySettingsSpec): string {
  if (entry.query === undefined) return `hash-${digest(entry.queryShapeHash?.toUpperCase())}`;
  const { db, coll } = namespaceOf(entry);
  return `${readable(`${db}.${coll}`)}-${digest([db, commandShape(readDocument(entry.query))])}`;
}

export function describeFilter({ namespace, query }: IndexFilterSpec): string {
  return `index filter ${oneLine(query)} of ${namespace}`;
}

export function describeShape({ db, query = "", queryShapeHash }: QuerySettingsSpec): string {
  return `query shape ${queryShapeHash ?? `${oneLine(query)} of ${db}`}`;
}

/** The collection that an entry's `query` runs on. */
export function namespaceOf({ db = "", query }: QuerySettingsSpec): { db: string; coll: string } {
  const command = readDocument(query);
  return { db, coll: String(command.get(firstKey(command))) };
}

export function checkIndexFilter(filter: IndexFilterSpec, keys: Keys = []): Problem[] {
  const { query, sort, projection, collation, indexes } = filter;
  if (hasUnknown([query, sort, projection, collation, indexes])) return [];
  const problems = [
    ...Object.entries({ query, sort, projection, collation }).flatMap(([field, text]) =>
      documentProblems(text, [...keys, field]),
    ),
    ...indexProblems(indexes, [...keys, "indexes"]),
  ];
  if (problems.length === 0 && collation !== undefined && !readDocument(collation).has("locale")) {
    return [problem([...keys, "collation"], "it has no locale", `write one such as '{ locale: "fr" }'`)];
  }
  return problems;
}

export function checkQuerySettings(entry: QuerySettingsSpec, keys: Keys = []): Problem[] {
  const { db, query, queryShapeHash, indexHints = [], queryFramework, reject, comment } = entry;
  if (hasUnknown([db, query, queryShapeHash, indexHints])) return [];
  const problems = shapeProblems(entry, keys);
  if (problems.length === 0) problems.push(...hintProblems(entry, keys));
  if (indexHints.length === 0 && queryFramework === undefined && !reject && comment === undefined) {
    problems.push(problem(keys, "it sets nothing", "add indexHints, queryFramework or `reject: true`, or take it out"));
  }
  return problems;
}

function oneLine(text: string): string {
  return text.replace(/\s+/g, " ").trim();
}

function readable(namespace: string): string {
  return namespace.replace(/[^\w.-]+/g, "-").slice(0, 40);
}

function listProblems<Entry>(
  list: string,
  entries: readonly Entry[] | undefined,
  check: (entry: Entry, keys: Keys) => Problem[],
  keyOf: (entry: Entry) => string,
): Problem[] {
  const positions = new Map<string, number>();
  return (Array.isArray(entries) ? (entries as readonly Entry[]) : []).flatMap((entry, i) => {
    if (hasUnknown(entry)) return [];
    const problems = check(entry, [list, i]);
    if (problems.length > 0) return problems;
    const key = keyOf(entry);
    const first = positions.get(key) ?? i;
    positions.set(key, first);
    const cause = `it has the query shape of ${keyPath(list, first)}, and MongoDB keeps one entry for a shape`;
    return first === i ? [] : [problem([list, i], cause, "merge the two")];
  });
}

function versionProblems({ version, featureCompatibilityVersion, querySettings = [] }: QueryControlsSpec): Problem[] {
  if (querySettings.length === 0 || hasUnknown([version, featureCompatibilityVersion])) return [];
  const refuse = (cause: string, fix: string): Problem[] => [problem(["querySettings"], cause, fix)];
  if (!isAtLeast(version, "8.0")) {
    return refuse(`they need MongoDB 8.0, and version is ${version}`, "use indexFilters on this version");
  }
  if (/^8\.0\.[0-3]$/.test(version) && !hasUnknown(querySettings) && querySettings.some((entry) => entry.comment)) {
    return refuse(`a comment needs MongoDB 8.0.4, and version is ${version}`, "upgrade, or take the comment out");
  }
  return Number(featureCompatibilityVersion ?? 8) < 8
    ? refuse("they need featureCompatibilityVersion 8.0", "raise it, or use indexFilters until you do")
    : [];
}

function documentProblems(text: string | undefined, keys: Keys, inPlaceOfCall = ONLY_THE_DOCUMENT): Problem[] {
  try {
    readDocument(text);
    return [];
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    if (SHELL_CALL.test(text ?? "")) return [problem(keys, "this is a call of the shell", inPlaceOfCall)];
    return [problem(keys, error.message, `write a document in JSON or shell syntax, such as '{ size: 1 }'`)];
  }
}

function indexProblems(indexes: readonly string[], keys: Keys): Problem[] {
  return indexes.flatMap((index, i) => {
    if (!isKeyPattern(index)) return [];
    const problems = documentProblems(index, [...keys, i]);
    return problems.length > 0 || readDocument(index).size > 0
      ? problems
      : [problem([...keys, i], "the key pattern is empty", "write the index's name or its keys")];
  });
}

function shapeProblems(entry: QuerySettingsSpec, keys: Keys): Problem[] {
  const { db, query, queryShapeHash } = entry;
  if (queryShapeHash !== undefined) {
    return db === undefined && query === undefined
      ? []
      : [problem([...keys, "queryShapeHash"], "the shape is given twice", "keep either this, or `db` and `query`")];
  }
  const at = [...keys, "query"];
  if (query === undefined) return [problem(at, "missing", "add `db` and `query`, or `queryShapeHash`")];
  if (db === undefined) return [problem([...keys, "db"], "missing", "name the database that the query runs in")];
  const unreadable = documentProblems(query, at, `write the command, ${commandLike(query)}`);
  if (unreadable.length > 0) return unreadable;

  const command = readDocument(query);
  if (!COMMANDS.includes(firstKey(command)) || typeof command.get(firstKey(command)) !== "string") {
    const fix = `write a command such as '{ find: "orders", filter: { size: "medium" } }'`;
    return [problem(at, "it does not begin with find, distinct or aggregate and a collection", fix)];
  }
  if (command.has("$db")) return [problem(at, "it holds $db", "take that out: `db` names the database")];
  return INTERNAL_NAMESPACE.test(`${db}.${namespaceOf(entry).coll}`)
    ? [problem(at, "MongoDB takes no query settings for its own collections", "take the entry out")]
    : [];
}

/** The outline of the command that a call of the shell sends. */
function commandLike(call: string): string {
  const [, quoted, bare, afterCall] =
    /(?:["']([^"']+)["'][)\]]|\bdb\.([\w.]+)|\)\.([\w]+))\s*\.(?:find|aggregate|distinct)/.exec(call) ?? [];
  const collection = JSON.stringify(quoted ?? bare ?? afterCall ?? "orders");
  if (/\.aggregate\(/.test(call)) return `{ aggregate: ${collection}, pipeline: [ ... ] }`;
  if (/\.distinct\(/.test(call)) return `{ distinct: ${collection}, key: "...", query: { ... } }`;
  return `{ find: ${collection}, filter: { ... }, sort: { ... } }`;
}

function hintProblems(entry: QuerySettingsSpec, keys: Keys): Problem[] {
  const hinted = new Set<string>();
  return (entry.indexHints ?? []).flatMap(({ ns, allowedIndexes }, i) => {
    const at = [...keys, "indexHints", i];
    if (ns === undefined && entry.query === undefined) {
      return [problem([...at, "ns"], "missing", "add { db, coll }: a hash does not tell the collection")];
    }
    const { db, coll } = ns ?? namespaceOf(entry);
    if (hinted.has(`${db}.${coll}`)) return [problem(at, `${db}.${coll} already has a hint`, "merge the two")];
    hinted.add(`${db}.${coll}`);
    return indexProblems(allowedIndexes, [...at, "allowedIndexes"]);
  });
}
