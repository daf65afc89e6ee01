// Approximates MongoDB's query shapes. In doubt two queries differ, so that no valid pair is refused as a duplicate.
// Resource names hold digests of these values: a change here renames resources.
import { Refusal } from "../../shared/problem";
import { parseShellValue } from "../../shared/shell/syntax";
import { TYPED_VALUE } from "../../shared/shell/types";
import { canonicalJson } from "../../shared/values";

export type OrderedDocument = ReadonlyMap<string, unknown>;

const COMPARISONS = ["$eq", "$gt", "$gte", "$lt", "$lte"];
const BRANCHES = ["$and", "$or", "$nor"];

export function isDocument(value: unknown): value is OrderedDocument {
  return value instanceof Map && !TYPED_VALUE.test(firstKey(value as OrderedDocument));
}

export function firstKey(document: OrderedDocument): string {
  return [...document.keys()][0] ?? "";
}

export function readDocument(text = "{}"): OrderedDocument {
  const value = parseShellValue(text);
  if (!isDocument(value)) throw new Refusal("it is not a document");
  return value;
}

/** An entry of `indexes` is a key pattern or a name. */
export function isKeyPattern(index: string): boolean {
  return index.trimStart().startsWith("{");
}

/** The value as JSON can hold it, in its order. */
function verbatim(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(verbatim);
  if (!(value instanceof Map)) return value;
  return { fields: [...(value as OrderedDocument)].map(([key, child]) => [key, verbatim(child)]) };
}

function isOperators(value: unknown): value is OrderedDocument {
  return isDocument(value) && firstKey(value).startsWith("$");
}

function regexOf(value: unknown): OrderedDocument | undefined {
  return value instanceof Map ? (value.get("$regularExpression") as OrderedDocument | undefined) : undefined;
}

/** The query with one value for each operand that the plan cache ignores and `planCacheShape` keeps. */
export function withSampleOperands(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withSampleOperands);
  if (!isDocument(value)) return value;
  const sampleOf = (operator: string, operand: unknown): unknown => {
    if (/^\$(size|mod|bits\w+)$/.test(operator)) return 0;
    if (operator === "$elemMatch" && isDocument(operand))
      return isOperators(operand) && !BRANCHES.includes(firstKey(operand))
        ? conditions(withSampleOperands(operand))
        : predicates(withSampleOperands(operand) as OrderedDocument);
    if (["$nin", "$all"].includes(operator) && Array.isArray(operand) && operand.every(isPlainValue))
      return operator === "$nin" ? Math.min(operand.length, 2) : operand.length;
    return operator.startsWith("$") && !["$not", ...BRANCHES].includes(operator)
      ? operand
      : withSampleOperands(operand);
  };
  return new Map([...value].map(([key, child]) => [key, sampleOf(key, child)]));
}

function isPlainValue(value: unknown): boolean {
  return value !== null && !Array.isArray(value) && !isDocument(value) && regexOf(value) === undefined;
}

/** The shape by which the plan cache finds an index filter: predicates in any order, without their values. */
export function planCacheShape(
  texts: { query: string; sort?: string; projection?: string; collation?: string },
  query: unknown = readDocument(texts.query),
) {
  const inAnyOrder = (entries: Iterable<readonly [string, unknown]>): string[] =>
    [...entries].map(([key, value]) => canonicalJson([key, verbatim(value)])).sort();
  const projection = [...readDocument(texts.projection)].map(
    ([field, value]) => [field, typeof value === "number" ? value !== 0 : value] as const,
  );
  const collation = readDocument(texts.collation);
  return {
    query: predicates(query as OrderedDocument),
    sort: verbatim(readDocument(texts.sort)),
    projection: inAnyOrder(projection),
    collation: collation.get("locale") === "simple" ? [] : inAnyOrder(collation),
  };
}

function predicates(query: OrderedDocument): string[] {
  return [...query]
    .flatMap(([key, value]): string[] => {
      if (BRANCHES.includes(key) && Array.isArray(value) && value.every(isDocument)) {
        const branches = value.map(predicates);
        return key === "$and" ? branches.flat() : [canonicalJson([key, branches.sort()])];
      }
      if (key === "$comment") return [];
      if (key.startsWith("$")) return [canonicalJson([key, verbatim(value)])];
      return conditions(value).map((condition) => canonicalJson([key, condition]));
    })
    .sort();
}

function conditions(value: unknown): unknown[] {
  const regex = regexOf(value);
  if (regex !== undefined) return [["$regex", regex.get("options")]];
  if (!isOperators(value)) return ["$eq"];
  return [...value].flatMap(([operator, operand]): unknown[] => {
    if (COMPARISONS.includes(operator)) return [operator];
    if (operator === "$ne") return [[operator, operand === null]];
    if (operator === "$options") return [];
    if (operator === "$regex") return [[operator, value.get("$options") ?? regexOf(operand)?.get("options") ?? ""]];
    if (operator === "$not") return [[operator, conditions(operand)]];
    if (operator === "$in" && Array.isArray(operand) && !operand.some(regexOf)) {
      return [operand.length === 1 ? "$eq" : operator];
    }
    return [[operator, verbatim(operand)]];
  });
}

/** The shape by which MongoDB 8 finds query settings: the command, with the type of each value that it compares. */
export function commandShape(command: OrderedDocument): unknown {
  const stageShape = (stage: unknown): unknown =>
    isDocument(stage) && firstKey(stage) === "$match" ? { match: typedQuery(stage.get("$match")) } : verbatim(stage);
  const fieldShape = (field: string, value: unknown): unknown => {
    if (field === "filter" || field === "query") return typedQuery(value);
    return field === "pipeline" && Array.isArray(value) ? value.map(stageShape) : verbatim(value);
  };
  return Object.fromEntries([...command].map(([field, value]) => [field, fieldShape(field, value)]));
}

function typedQuery(query: unknown): unknown {
  if (!isDocument(query)) return verbatim(query);
  return [...query].map(([key, value]) => {
    if (BRANCHES.includes(key) && Array.isArray(value)) return [key, value.map(typedQuery)];
    if (key.startsWith("$")) return [key, verbatim(value)];
    const operators: OrderedDocument = isOperators(value) ? value : new Map([["$eq", value]]);
    const typed = [...operators].map(([operator, operand]) => [
      operator,
      COMPARISONS.includes(operator) || operator === "$ne" ? typeOf(operand) : verbatim(operand),
    ]);
    return [key, typed];
  });
}

function typeOf(value: unknown): unknown {
  if (value === null || Array.isArray(value) || isDocument(value)) return verbatim(value);
  if (!(value instanceof Map)) return typeof value;
  const type = firstKey(value as OrderedDocument);
  return type.startsWith("$number") ? "number" : type;
}
