import { type Keys, type Problem, problem } from "../shared/problem";
import { isRecord } from "../shared/values";

/** The part of a JSON Schema that says which type goes where. */
export interface Shape {
  readonly type?: string | readonly string[];
  readonly items?: Shape;
  readonly properties?: Readonly<Record<string, Shape>>;
  readonly patternProperties?: Readonly<Record<string, Shape>>;
  readonly additionalProperties?: Shape | boolean;
  /** Text whose meaning outlives YAML's reading of it as a number or a time. */
  readonly takesUnquoted?: boolean;
}

/**
 * A copy with what YAML and `pulumi config set --path` do to a value undone: a number or boolean that came as text,
 * a key with no value, a bare `-` in a list. Text that came as a number stays one, and is refused, because 8 may have
 * been written 8.0, 08 or 010. Ajv's own coercion would convert that too, and read `true` as 1.
 */
export function coerceTypes(value: unknown, shape: Shape = {}): unknown {
  if (Array.isArray(value)) return value.map((item) => coerceTypes(item ?? {}, shape.items));
  if (isRecord(value)) {
    const present = Object.entries(value).filter(([, child]) => child !== null && child !== undefined);
    return Object.fromEntries(present.map(([key, child]) => [key, coerceTypes(child, shapeAt(shape, key))]));
  }
  const types = [shape.type ?? []].flat();
  const isNumeric = types.includes("number") || types.includes("integer");
  if (typeof value === "string" && !types.includes("string")) {
    if (isNumeric && /^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i.test(value)) return Number(value);
    if (types.includes("boolean") && /^\s*(true|false)\s*$/i.test(value)) return /true/i.test(value);
  }
  return typeof value === "number" && shape.takesUnquoted === true ? String(value) : value;
}

/** Pulumi hands a date or a time that has no quotes to the program as Go prints it. */
export function isRewrittenTime(value: unknown): boolean {
  return typeof value === "string" && /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)? [+-]\d{4} [\w+-]+$/.test(value);
}

/** Among keys and values, also where the schema names no type. */
export function rewrittenTimes(value: unknown, shape: Shape = {}, keys: Keys = []): Problem[] {
  if (shape.takesUnquoted !== true && [value, keys.at(-1)].some(isRewrittenTime))
    return [problem(keys, "Pulumi has rewritten a date or a time that had no quotes", "write it again, in quotes")];
  if (Array.isArray(value)) return value.flatMap((item, i) => rewrittenTimes(item, shape.items, [...keys, i]));
  const children = isRecord(value) ? Object.entries(value) : [];
  return children.flatMap(([key, child]) => rewrittenTimes(child, shapeAt(shape, key), [...keys, key]));
}

function shapeAt(
  { properties = {}, patternProperties = {}, additionalProperties }: Shape,
  key: string,
): Shape | undefined {
  if (Object.hasOwn(properties, key)) return properties[key];
  const matching = Object.entries(patternProperties).find(([pattern]) => new RegExp(pattern).test(key));
  return matching?.[1] ?? (typeof additionalProperties === "object" ? additionalProperties : undefined);
}
