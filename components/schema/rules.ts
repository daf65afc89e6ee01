import type { Static, TObject } from "@sinclair/typebox";
import type { Problem } from "../shared/problem";
import { hasUnknown } from "../shared/values";
import { type Checked, checkShape } from "./shape";

/** `partOf` is derived, and no key that a user writes. */
type KeyOf<Spec> = Exclude<keyof Spec & string, "partOf">;

/** A check of what the schema cannot say, and the keys that it reads. */
export type SpecRule<Spec> = readonly [reads: readonly KeyOf<Spec>[], check: (spec: Spec) => Problem[]];

/** Every problem at once. A rule is left out while a key that it reads is malformed or not yet known. */
export function checkRules<Schema extends TObject>(
  schema: Schema,
  rules: readonly SpecRule<Static<Schema>>[],
  input: unknown,
): Checked<Static<Schema>> {
  const { value, problems, unknownKeys } = checkShape(schema, input);
  const malformed = problems.filter(({ cause }) => cause !== "unknown key").map(({ path }) => path.split(/[.[]/)[0]);
  const isUsable = (key: keyof Static<Schema> & string): boolean =>
    !malformed.includes(key) && !malformed.includes("") && !hasUnknown(value[key]);
  return {
    value,
    unknownKeys,
    problems: [...problems, ...rules.flatMap(([reads, check]) => (reads.every(isUsable) ? check(value) : []))],
  };
}
