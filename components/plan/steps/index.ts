// Every kind of step, and the type of a step, which follows from the records.
import type { Goal, Observed } from "../observed";
import * as config from "./config";
import type { StepKind } from "./kind";
import * as maintenance from "./maintenance";
import * as pods from "./pods";
import * as restore from "./restore";
import * as restoreInPlace from "./restoreInPlace";
import * as security from "./security";
import * as volumes from "./volumes";

const KINDS = { ...config, ...restore, ...restoreInPlace, ...pods, ...volumes, ...maintenance, ...security };

export type KindName = keyof typeof KINDS;
type FieldsOf<Record> = Record extends StepKind<infer Fields> ? Fields : never;

export type StepOf<Name extends KindName> = { readonly kind: Name; readonly reason?: string } & FieldsOf<
  (typeof KINDS)[Name]
>;
export type Step = { [Name in KindName]: StepOf<Name> }[KindName];

export function kindOf(step: Step): StepKind<Step> {
  return KINDS[step.kind] as StepKind<Step>;
}

export function describeStep(step: Step, before: Observed, goal: Goal): string {
  return kindOf(step).describe(step, before, goal);
}

export function applyStep(before: Observed, step: Step, goal: Goal): Observed {
  return kindOf(step).apply(step, before, goal);
}

export function risksOfStep(step: Step, before: Observed, goal: Goal): string[] {
  return (kindOf(step).risks?.(step, before, goal) ?? []).filter((risk) => typeof risk === "string");
}
