// Finds the plan documents among the lines that a preview printed.
import { type TSchema, Type } from "@sinclair/typebox";
import { Value } from "@sinclair/typebox/value";
import { PLAN_FORMAT, PLAN_MARKER, type PlanDocument } from "../../plan/document";
import { Refusal } from "../../shared/problem";
import { isRecord } from "../../shared/values";
import { type Preview, jsonOrNothing, redact } from "./preview";
import { plansInText } from "./textPlans";

const texts = Type.Array(Type.String());
const change = { before: Type.Optional(Type.Integer()), after: Type.Optional(Type.Integer()) };
const oneOf = (...words: string[]): TSchema => Type.Union(words.map((word) => Type.Literal(word)));

/** The comment shows the numbers and domains outside code blocks, so nothing else may pass for them. */
const DOCUMENT = Type.Object({
  name: Type.String(),
  basis: oneOf("live set", "new set", "stored state", "none"),
  members: Type.Optional(Type.Object(change)),
  survives: Type.Array(Type.Object({ domain: oneOf("member", "node", "zone"), ...change })),
  elections: Type.Integer(),
  restarts: Type.Integer(),
  steps: Type.Array(Type.Object({ text: Type.String(), reason: Type.Optional(Type.String()) })),
  risks: texts,
  warnings: texts,
  notes: texts,
});

/** Undefined for a line that is damaged, as when Pulumi has masked a secret that equals one of our keys. */
function documentIn(line: string): PlanDocument | undefined {
  const document = jsonOrNothing(line.slice(PLAN_MARKER.length), redact);
  if (isRecord(document) && Number(document.format) > PLAN_FORMAT)
    throw new Refusal("a later release of pulumi-mongodb-replica-set wrote this preview; upgrade the package");
  return Value.Check(DOCUMENT, document) ? (document as unknown as PlanDocument) : undefined;
}

/** A plan that has no sound document is read from its text, so that no plan is ever left out. */
export function findPlans({ planLines, output }: Preview): PlanDocument[] {
  // Pulumi may ask the provider more than once in a preview.
  const documents = [...new Set(planLines)].map(documentIn);
  if (documents.includes(undefined)) return plansInText(output);
  const sound = documents.filter((document) => document !== undefined);
  return [...sound, ...plansInText(output).filter(({ name }) => !sound.some((other) => other.name === name))];
}
