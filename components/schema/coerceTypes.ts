import { isRecord } from "../shared/values";

/** The part of a JSON Schema that says which type goes where. */
export interface Shape {
  readonly type?: string | readonly string[];
  readonly items?: Shape;
  readonly properties?: Readonly<Record<string, Shape>>;
  readonly patternProperties?: Readonly<Record<string, Shape>>;
  readonly additionalProperties?: Shape | boolean;
}

/**
 * A copy with what YAML and `pulumi config set --path` do to a value undone: a number or boolean that came as text,
 * text that came as one, a key with no value, a bare `-` in a list. Ajv's own coercion would also read `true` as 1.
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
  // Past 2^53 a number has lost digits already.
  const isExact =
    typeof value === "boolean" || (typeof value === "number" && Math.abs(value) <= Number.MAX_SAFE_INTEGER);
  return isExact && types.length === 1 && types[0] === "string" ? String(value) : value;
}

function shapeAt(
  { properties = {}, patternProperties = {}, additionalProperties }: Shape,
  key: string,
): Shape | undefined {
  if (Object.hasOwn(properties, key)) return properties[key];
  const matching = Object.entries(patternProperties).find(([pattern]) => new RegExp(pattern).test(key));
  return matching?.[1] ?? (typeof additionalProperties === "object" ? additionalProperties : undefined);
}
