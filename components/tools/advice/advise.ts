// Which index would serve a query that scans or sorts: its equalities, then its sort, then its ranges.
import { shellText } from "../../clients/mongo/bson";
import { filterKey } from "../../features/collections/plan/definition";
import type { Index, Listing } from "../../features/collections/plan/step";
import { type Access, type Field, type Json, type Request, accessesOf } from "./access";

export interface Cost {
  readonly scansCollection: boolean;
  readonly sortsInMemory: boolean;
  /** Absent for a query that was only planned. */
  readonly examined?: number;
  readonly returned?: number;
}

export interface Proposal {
  readonly name: string;
  readonly key: string;
  readonly collation?: string;
}

export interface Advice {
  readonly verdict: "new index" | "existing index" | "no index";
  readonly text: string;
  readonly proposals: readonly Proposal[];
}

/** A query that uses an index is worth a better one when it reads this much for each document that it returns. */
const WASTEFUL_RATIO = 10;
const WASTEFUL_COUNT = 1000;
/** A scan is the quickest way to this share of a collection. */
const UNSELECTIVE_SHARE = 0.5;
const MAX_KEY_FIELDS = 32;

export function isCostly(
  { scansCollection, sortsInMemory, examined = 0, returned = 0 }: Cost,
  request: Request,
): boolean {
  const isWasteful = request.returnsMatches && examined >= Math.max(WASTEFUL_COUNT, WASTEFUL_RATIO * returned);
  return scansCollection || sortsInMemory || isWasteful;
}

export function noIndex(why: string): Advice {
  return { verdict: "no index", text: `No index is proposed: ${why}.`, proposals: [] };
}

/** For a costly query. With no `listing`, the indexes that exist are not known. */
export function advise(request: Request, cost: Cost, listing: Listing | undefined): Advice {
  const { viewOn } = listing?.options ?? {};
  if (viewOn !== undefined)
    return noIndex(`this is a view, so the index belongs on ${viewOn} and depends on the pipeline`);
  const accesses = accessesOf(request);
  if (accesses.length === 0) return noIndex("the query has no equality, range or order that an index could serve");
  const { examined = 0, returned = 0 } = cost;
  const needsOrder = cost.sortsInMemory && request.sort.length > 0;
  if (!needsOrder && !cost.scansCollection && !isCostly({ ...cost, sortsInMemory: false }, request))
    return noIndex("it uses an index, and sorts what a later stage has computed");
  if (!needsOrder && request.returnsMatches && examined > 0 && returned >= UNSELECTIVE_SHARE * examined)
    return noIndex("the query returns most of what it reads");

  const indexes = listing?.indexes ?? [{ name: "_id_", key: { _id: 1 } }];
  const usable = indexes
    .filter(
      (index) =>
        holdsEveryMatch(index, request) && hasCollation(index, request.collation ?? listing?.options.collation),
    )
    .sort((a, b) => Number(Boolean(a.hidden ?? a.build)) - Number(Boolean(b.hidden ?? b.build)));
  const existing = accesses.map((access) => usable.find((index) => serves(index, access)));
  const missing = accesses.filter((_, i) => existing[i] === undefined);
  if (missing.length === 0) {
    const text = [...new Set(existing)].map((index) => describeExisting(index!)).join(" ");
    return { verdict: "existing index", text, proposals: [] };
  }
  const proposals = [
    ...new Map(missing.map((access) => propose(access, request, indexes)).map((p) => [p.name, p])).values(),
  ];
  const keys = proposals.map(({ key }) => key).join(" and ");
  const caveat = listing === undefined ? " The indexes that exist were not read." : "";
  const text = `${proposals.length > 1 ? "Indexes" : "An index"} on ${keys} would serve it.${caveat}`;
  return { verdict: "new index", text, proposals };
}

function describeExisting({ name, hidden, build }: Index): string {
  const obstacle = hidden ? ", but it is hidden" : build === undefined ? "" : ", once it is built";
  return `The existing index ${name} would do${obstacle}.`;
}

function holdsEveryMatch({ sparse, partialFilterExpression }: Index, { filter }: Request): boolean {
  if (sparse) return !JSON.stringify(filter).includes("null") && Object.keys(filter).length > 0;
  return partialFilterExpression === undefined || filterKey(filter).includes(filterKey(partialFilterExpression));
}

/** An index lists every field of its collation, and a query gives only those that it changes. */
function hasCollation({ collation = {} }: Index, wanted: Json = {}): boolean {
  const defaults = { locale: "simple", strength: 3, caseLevel: false, numericOrdering: false };
  const listed: Json = { ...defaults, ...collation };
  return Object.entries({ ...defaults, ...wanted }).every(([option, value]) => listed[option] === value);
}

function serves({ name, key, unique }: Index, { equality, sort, range }: Access): boolean {
  const fields = Object.entries<unknown>(key);
  const names = fields.map(([field]) => field);
  const isOrdered = (field: string): boolean => typeof key[field] === "number";
  // It finds one document at most.
  if ((unique || name === "_id_") && sort.length === 0 && names.every((field) => equality.includes(field))) return true;
  const leading = names.slice(0, equality.length);
  const signs = sort.map(([field, direction], i) => {
    const [listed, kind] = fields[equality.length + i] ?? [];
    return listed === field ? Math.sign(Number(kind)) * direction : NaN;
  });
  const ranges = names.slice(
    equality.length,
    equality.length + new Set([...sort.map(([field]) => field), ...range]).size,
  );
  return (
    equality.every((field) => leading.includes(field) && (isOrdered(field) || key[field] === "hashed")) &&
    signs.every((sign) => sign === signs[0]) &&
    range.every((field) => ranges.includes(field) && isOrdered(field))
  );
}

function propose({ equality, sort, range }: Access, { collation }: Request, indexes: readonly Index[]): Proposal {
  const ascending = (field: string): Field => [field, 1];
  const after = range.filter((field) => !sort.some(([name]) => name === field));
  const fields = [...equality.map(ascending), ...sort, ...after.map(ascending)].slice(0, MAX_KEY_FIELDS);
  // MongoDB's own name for it, so that an app which creates the same index finds it there.
  let name = [...fields.flat(), ...(collation ? [collation.locale] : [])].join("_");
  while (indexes.some((index) => index.name === name)) name += "_2";
  return { name, key: shellText(new Map(fields)), ...(collation && { collation: shellText(collation) }) };
}

/** The key `collections` of a stack, with each proposal that no longer proposal begins with. Undefined for none. */
export function proposalsAsYaml(advised: readonly { namespace: string; advice?: Advice }[]): string | undefined {
  const byNamespace = new Map<string, Map<string, Proposal>>();
  for (const { namespace, advice } of advised)
    for (const proposal of advice?.proposals ?? [])
      byNamespace.set(
        namespace,
        (byNamespace.get(namespace) ?? new Map<string, Proposal>()).set(proposal.name, proposal),
      );
  const lines = [...byNamespace].flatMap(([namespace, byName]) => {
    const all = [...byName.values()];
    const isCovered = ({ key, collation }: Proposal): boolean =>
      all.some((other) => other.collation === collation && other.key.startsWith(`${key.slice(0, -2)}, `));
    const entries = all
      .filter((proposal) => !isCovered(proposal))
      .map(({ name, key, collation }) => {
        const options = collation === undefined ? "" : `, collation: ${scalar(collation)}`;
        return `      ${scalar(name)}: { key: ${scalar(key)}${options} }`;
      });
    return [`  ${scalar(namespace)}:`, "    indexes:", ...entries];
  });
  return lines.length === 0 ? undefined : ["collections:", ...lines].join("\n");
}

/** Any client chooses the names of its fields, so they must stay text in YAML and in a terminal. */
function scalar(text: string): string {
  if (/^[A-Za-z_][\w.-]*$/.test(text)) return text;
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(text).replace(/[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g, escape);
}
