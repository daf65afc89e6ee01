// Finds the plan documents among the lines that a preview printed.
import { unescape } from "node:querystring";
import { type TSchema, Type } from "@sinclair/typebox";
import { Value } from "@sinclair/typebox/value";
import { PLAN_FORMAT, PLAN_MARKER, type PlanDocument, documentWithoutPlan, mapTexts } from "../../plan/document";
import { Refusal } from "../../shared/problem";
import { isRecord } from "../../shared/values";
import { type Preview, jsonOrNothing, maskCredentials } from "./preview";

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

/** The marker is words, so a secret may have masked it. */
const PLAN_LINE = new RegExp(`^(?:${PLAN_MARKER}|\\S+: (?=%7b%22))`);

/** Undefined for a line that is damaged. */
function documentIn(line: string): PlanDocument | undefined {
  const document = jsonOrNothing(unescape(line.replace(PLAN_LINE, "")));
  if (isRecord(document) && Number(document.format) > PLAN_FORMAT)
    throw new Refusal("a later release of pulumi-mongodb-replica-set wrote this preview; upgrade the package");
  return Value.Check(DOCUMENT, document) ? mapTexts(document as unknown as PlanDocument, maskCredentials) : undefined;
}

/** A plan that cannot be read is one that is not known, and so a risk. */
export function findPlans({ output }: Preview): PlanDocument[] {
  // Pulumi may ask the provider more than once in a preview.
  const lines = new Set(output.filter((line) => PLAN_LINE.test(line)));
  return [...lines].map(
    (line) => documentIn(line) ?? documentWithoutPlan("replica set", ["its line in the preview is damaged"]),
  );
}
