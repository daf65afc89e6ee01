// What a command asks of a collection's indexes. Commands come as Extended JSON, which is how the log has them.
import { TYPED_VALUE } from "../../shared/shell/types";
import { isRecord } from "../../shared/values";

export type Json = Readonly<Record<string, unknown>>;
export type Field = readonly [name: string, direction: number];

export interface Request {
  readonly filter: Json;
  /** Only an order that an index could give. */
  readonly sort: readonly Field[];
  readonly collation?: Json;
  /** It returns each document that it matches, so the two counts show how selective its filter is. */
  readonly returnsMatches: boolean;
}

/** The fields that one index could serve. */
export interface Access {
  readonly equality: readonly string[];
  readonly sort: readonly Field[];
  readonly range: readonly string[];
}

/** Up to this many values, MongoDB merges their scans and so keeps the order of the fields after them. */
const MAX_MERGED_VALUES = 200;
const RANGES = ["$gt", "$gte", "$lt", "$lte"];
const ONE_FOR_ONE = ["$match", "$sort", "$limit", "$project", "$set", "$addFields", "$unset"];
const NEEDS_ITS_OWN_INDEX = /"\$(text|near|nearSphere)":/;

export const asJson = (value: unknown): Json => (isRecord(value) ? value : {});
export const firstKey = (value: unknown): string => Object.keys(asJson(value))[0] ?? "";

export function isOperators(value: unknown): value is Json {
  return firstKey(value).startsWith("$") && !TYPED_VALUE.test(firstKey(value));
}

/** Undefined for a command that selects no documents, such as an insert. `q` is one statement of an update or a delete. */
export function requestOf(command: Json): Request | undefined {
  const name = firstKey(command).toLowerCase();
  const collation = isRecord(command.collation) ? command.collation : undefined;
  if (name === "aggregate" && Array.isArray(command.pipeline)) {
    const stages = command.pipeline.map(asJson);
    const end = stages.findIndex((stage) => !("$match" in stage || "$sort" in stage));
    const leading = end < 0 ? stages : stages.slice(0, end);
    const matches = leading.flatMap(({ $match }) => $match ?? []);
    const later = stages.slice(leading.length).map(firstKey);
    return {
      filter: matches.length > 1 ? { $and: matches } : asJson(matches[0]),
      sort: sortOf(leading.findLast((stage) => "$sort" in stage)?.$sort),
      collation,
      returnsMatches: later.every((stage) => stage !== "$match" && ONE_FOR_ONE.includes(stage)),
    };
  }
  if (!["find", "q", "count", "distinct", "findandmodify"].includes(name)) return undefined;
  return {
    filter: asJson(command.filter ?? command.query ?? command.q),
    sort: sortOf(command.sort),
    collation,
    returnsMatches: name !== "count" && name !== "distinct" && !command.skip,
  };
}

function sortOf(sort: unknown): Field[] {
  const fields = Object.entries(asJson(sort)).map(([name, direction]): Field => [name, Math.sign(Number(direction))]);
  return fields.every(([name, direction]) => !name.startsWith("$") && Math.abs(direction) === 1) ? fields : [];
}

/** One for each index that it takes to serve the request: several for an `$or`, and none where no index would. */
export function accessesOf({ filter, sort }: Request): Access[] {
  if (NEEDS_ITS_OWN_INDEX.test(JSON.stringify(filter))) return [];
  const whole = accessOf(filter, sort);
  const isSelective = ({ equality, range }: Access): boolean => equality.length + range.length > 0;
  const choice = conjuncts(filter).find(([field]) => field === "$or")?.[1];
  const branches = (Array.isArray(choice) ? choice : []).map((branch) => accessOf(asJson(branch), sort));
  // MongoDB scans the collection unless every branch has an index.
  if (!isSelective(whole) && branches.length > 0 && branches.every(isSelective)) return branches;
  return isSelective(whole) || whole.sort.length > 0 ? [whole] : [];
}

function conjuncts(filter: Json, prefix = ""): (readonly [string, unknown])[] {
  return Object.entries(filter).flatMap(([field, value]) => {
    if (field === "$and" && Array.isArray(value)) return value.flatMap((part) => conjuncts(asJson(part), prefix));
    if (field.startsWith("$")) return prefix === "" ? [[field, value] as const] : [];
    const element = asJson(value).$elemMatch;
    if (!isRecord(element)) return [[prefix + field, value] as const];
    return isOperators(element) ? [[prefix + field, element] as const] : conjuncts(element, `${prefix}${field}.`);
  });
}

function accessOf(filter: Json, sort: readonly Field[]): Access {
  const uses = conjuncts(filter).flatMap(([field, value]) =>
    field.startsWith("$") ? [] : usesOf(value).map((use) => ({ field, use })),
  );
  const fieldsOf = (...kinds: Use[]): string[] => [
    ...new Set(uses.filter(({ use }) => kinds.includes(use)).map(({ field }) => field)),
  ];
  const constant = fieldsOf("equality");
  const order = sort.filter(([name]) => !constant.includes(name));
  const isSorted = (field: string): boolean => order.some(([name]) => name === field);
  const equality = [...new Set([...constant, ...fieldsOf("choice").filter((field) => !isSorted(field))])];
  return {
    equality,
    sort: order,
    range: fieldsOf("range", "choice").filter((field) => !equality.includes(field)),
  };
}

type Use = "equality" | "choice" | "range";

/** None for a test that leaves most of an index to be read, such as `$ne` or a pattern with no fixed beginning. */
function usesOf(value: unknown): Use[] {
  const regex = asJson(value).$regularExpression;
  if (isRecord(regex)) return hasFixedStart(regex.pattern, regex.options) ? ["range"] : [];
  if (!isOperators(value)) return ["equality"];
  return Object.entries(value).flatMap(([operator, operand]): Use[] => {
    if (operator === "$eq" || operator === "$all") return ["equality"];
    if (operator === "$in" && Array.isArray(operand)) {
      const kinds = operand.map((item) => (firstKey(item) === "$regularExpression" ? usesOf(item)[0] : "equality"));
      if (kinds.includes(undefined)) return [];
      return [operand.length > MAX_MERGED_VALUES || kinds.includes("range") ? "range" : "choice"];
    }
    if (operator === "$regex" && isRecord(operand)) return value.$options ? [] : usesOf(operand);
    if (operator === "$regex") return hasFixedStart(operand, value.$options) ? ["range"] : [];
    return RANGES.includes(operator) ? ["range"] : [];
  });
}

function hasFixedStart(pattern: unknown, options: unknown): boolean {
  const isPlain = typeof options !== "string" || !/[im]/.test(options);
  return isPlain && typeof pattern === "string" && /^\^([^.([\\|]|\\\W)(?![*?])[^|]*$/.test(pattern);
}
