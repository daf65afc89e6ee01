import {
  type SchemaOptions,
  type StringOptions,
  type TObject,
  type TProperties,
  type TRecord,
  type TSchema,
  type TString,
  type TUnsafe,
  Type,
} from "@sinclair/typebox";
import { QUANTITY_PATTERN } from "../../shared/quantity";

// Two keywords of our own feed the error messages: `fix` says what to write, and `hints` explains a refused key.

export function object<Properties extends TProperties>(
  properties: Properties,
  options: SchemaOptions = {},
): TObject<Properties> {
  return Type.Object(properties, { additionalProperties: false, ...options });
}

export function record<Value extends TSchema>(value: Value, options: SchemaOptions = {}): TRecord<TString, Value> {
  return Type.Unsafe({ type: "object", additionalProperties: value, ...options }) as unknown as TRecord<TString, Value>;
}

export function choice<const Values extends readonly string[]>(
  values: Values,
  options: SchemaOptions = {},
): TUnsafe<Values[number]> {
  return Type.Unsafe({ type: "string", enum: values, ...options });
}

/** One of two schemas of different types. Unlike `anyOf`, it yields one error for a bad value. */
export function either<A extends TSchema, B extends TSchema>(
  a: A,
  b: B,
  options: SchemaOptions = {},
): TUnsafe<A["static"] | B["static"]> {
  const keywords = Object.fromEntries([...Object.entries(a), ...Object.entries(b)]);
  return Type.Unsafe({ ...keywords, type: [a.type, b.type], ...options });
}

export function text(description?: string, options: StringOptions = {}): TString {
  return Type.String({ minLength: 1, description, ...options });
}

export function dnsLabel(description: string, options: StringOptions = {}): TString {
  const fix = "use at most 63 lower-case letters, digits and hyphens, with no hyphen at either end";
  return Type.String({ pattern: "^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$", fix, description, ...options });
}

export function dnsName(description?: string, options: StringOptions = {}): TString {
  const fix = "use lower-case letters, digits, hyphens and dots, with a letter or digit at each end";
  const pattern = "^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$";
  return Type.String({ pattern, maxLength: 253, fix, description, ...options });
}

export function hostAndPort(description?: string): TString {
  const pattern = "^([\\w.-]{1,253}|\\[[0-9a-fA-F:.]+\\])(:[1-9]\\d{0,4})?$";
  return Type.String({ pattern, fix: "write host or host:port, such as db1.example.com:27017", description });
}

export function imageName(description: string, options: StringOptions = {}): TString {
  const fix = "write an image such as mongo or registry.example.com/mongo:8.0.23";
  return Type.String({ pattern: "^[a-zA-Z0-9][\\w.:/@-]*$", fix, description, ...options });
}

export function quantity(description?: string): TString {
  return Type.String({
    pattern: QUANTITY_PATTERN,
    takesUnquoted: true,
    fix: "write a Kubernetes quantity such as 10Gi, 10G or 512Mi",
    description,
  });
}

export function generation(description: string): ReturnType<typeof Type.Integer> {
  return Type.Integer({ minimum: 1, default: 1, description });
}
