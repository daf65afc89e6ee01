// Checks input against a schema, and words each violation as a Problem.
import type { Static, TSchema } from "@sinclair/typebox";
import Ajv, { type ErrorObject, type SchemaObject } from "ajv";
import { type Problem, keyPath } from "../shared/problem";
import { suggestion } from "../shared/suggestion";
import { UNKNOWN, isRecord, mapValues } from "../shared/values";
import { type Shape, coerceTypes, rewrittenTimes } from "./coerceTypes";

export interface Checked<Value> {
  /** The input, with quoted numbers and booleans converted. It has the type only if there are no problems. */
  readonly value: Value;
  readonly problems: readonly Problem[];
  /** Top-level keys under which a whole list or mapping is not known yet. */
  readonly unknownKeys: readonly string[];
}

interface Keywords {
  readonly type?: string | string[];
  readonly properties?: Record<string, unknown>;
  readonly enum?: readonly string[];
  readonly pattern?: string;
  readonly fix?: string;
  readonly hints?: Record<string, string>;
  readonly writeOnly?: boolean;
  /** Text that holds a MongoDB document. */
  readonly isDocument?: boolean;
}

const ajv = new Ajv({
  allErrors: true,
  verbose: true,
  strict: false,
  validateSchema: false,
  meta: false,
  code: { optimize: false },
});

const TYPE_NAMES: Readonly<Record<string, string>> = {
  string: "text",
  integer: "a whole number",
  number: "a number",
  boolean: "true or false",
  array: "a list",
  object: "a mapping",
};

/** By schema: the same, but with no rules for the values of its keys. Ajv compiles each object once. */
const outlines = new WeakMap<TSchema, SchemaObject>();

/** Key by key, because compiling the keys that a stack does not use would take a twentieth of its preview. */
function errorsIn(schema: TSchema, value: unknown): ErrorObject[] {
  const fields = (schema.properties ?? {}) as Record<string, Keywords>;
  const outline = outlines.get(schema) ?? { ...schema, properties: mapValues(fields, ({ fix }) => ({ fix })) };
  outlines.set(schema, outline);
  const errorsAt = (pointer: string, part: SchemaObject, data: unknown): ErrorObject[] => {
    const validate = ajv.compile(part);
    validate(data);
    return (validate.errors ?? []).map((error) => ({ ...error, instancePath: pointer + error.instancePath }));
  };
  const ofKeys = Object.entries(fields).flatMap(([key, field]) =>
    isRecord(value) && value[key] !== undefined ? errorsAt(`/${key}`, field, value[key]) : [],
  );
  return [...errorsAt("", outline, value), ...ofKeys];
}

/** Values that are not known yet pass, and stay as they are. */
export function checkShape<Schema extends TSchema>(schema: Schema, input: unknown): Checked<Static<Schema>> {
  const value = coerceTypes(input ?? {}, schema as Shape);
  const errors = errorsIn(schema, value);
  const violations = errors
    .filter((error) => error.data !== UNKNOWN && error.keyword !== "propertyNames")
    .map((error) => toProblem(error, value));
  const problems = [...rewrittenTimes(value, schema as Shape), ...violations];
  const unknownKeys = errors
    .filter((error) => error.data === UNKNOWN && error.keyword === "type" && /object|array/.test(String(error.schema)))
    .map((error) => error.instancePath.split("/")[1] ?? "");
  return {
    value,
    unknownKeys,
    problems: problems.filter((problem, i) => problems.findIndex(({ path }) => path === problem.path) === i),
  };
}

function keysOf(pointer: string, root: unknown): (string | number)[] {
  let parent = root;
  return pointer
    .split("/")
    .slice(1)
    .map((escaped) => {
      const key = escaped.replaceAll("~1", "/").replaceAll("~0", "~");
      const inList = Array.isArray(parent);
      parent = (parent as Record<string, unknown>)[key];
      return inList ? Number(key) : key;
    });
}

function toProblem(error: ErrorObject, root: unknown): Problem {
  const keys = keysOf(error.instancePath, root);
  const schema = error.parentSchema as Keywords;
  const params = error.params as Record<string, string | undefined>;
  const path = keyPath(
    ...keys,
    ...[params.additionalProperty ?? params.missingProperty ?? error.propertyName ?? []].flat(),
  );
  const hidden = schema.writeOnly === true || typeof error.data === "object" || keys[0] === "passwords";
  const shown = hidden ? "the value" : JSON.stringify(error.data).slice(0, 80);

  switch (error.keyword) {
    case "additionalProperties": {
      const key = params.additionalProperty ?? "";
      const known = Object.keys(schema.properties ?? {});
      const hint = new Map(Object.entries(schema.hints ?? {})).get(key);
      return { path, cause: "unknown key", fix: hint ?? suggestion(key, known) ?? `use one of ${known.join(", ")}` };
    }
    case "required":
    case "dependencies":
      return {
        path,
        cause: "missing",
        fix: (schema.properties?.[params.missingProperty ?? ""] as Keywords).fix ?? "add it",
      };
    case "type": {
      const kind = typeof error.data;
      if (schema.type === "string" && schema.enum === undefined && (kind === "number" || kind === "boolean")) {
        const isValid = new RegExp(schema.pattern ?? "").test(String(error.data));
        const fix = isValid
          ? "put it in quotes, or give `pulumi config set` --type string"
          : `${schema.fix}, in quotes`;
        return { path, cause: `YAML read ${shown} as a ${kind}, which loses how it was written`, fix };
      }
      if (schema.isDocument) return { path, cause: "Pulumi would sort the keys of a mapping", fix: schema.fix ?? "" };
      const wanted = [schema.type ?? []]
        .flat()
        .map((type) => TYPE_NAMES[type])
        .join(" or ");
      return { path, cause: `${shown} has the wrong type`, fix: `write ${wanted}` };
    }
    case "enum":
      return { path, cause: `${shown} is not a choice`, fix: `use one of ${schema.enum?.join(", ")}` };
    case "minimum":
    case "maximum":
    case "exclusiveMinimum":
      return { path, cause: `${shown} is out of range`, fix: `write a number ${params.comparison} ${params.limit}` };
    case "minItems":
    case "minLength":
    case "minProperties":
      return { path, cause: "empty", fix: schema.fix ?? "fill it in or take it out" };
    case "maxItems":
    case "maxLength":
      return { path, cause: "too long", fix: `the limit is ${params.limit}` };
    default:
      return { path, cause: `${shown} is not valid`, fix: schema.fix ?? `it ${error.message}` };
  }
}
