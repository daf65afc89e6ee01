// Turns Pulumi inputs into plain values and back. Unlike `apply`, this goes on in a preview where some are unknown.
import * as pulumi from "@pulumi/pulumi";
import { type Keys, type Problem, describeProblems, withoutStack } from "../shared/problem";
import { redact } from "../shared/redact";
import { UNKNOWN, hasUnknown, isRecord, mapValues } from "../shared/values";

/** Not in the SDK's public types, but fixed: copies of the SDK of different versions rely on them. */
interface OutputParts {
  readonly isKnown: Promise<boolean>;
  readonly isSecret: Promise<boolean>;
  promise(withUnknowns?: boolean): Promise<unknown>;
  allResources(): Promise<Set<pulumi.Resource>>;
}

/** By key path, the kinds of child that are made from that key. Every child may be made from a key that is not listed. */
export type Reach = Readonly<Record<string, readonly string[]>>;

/** Pulumi stores these unencrypted as resources' ids, and a plan cannot be read without them. */
const NAMES = ["name", "replicaSetName"];

/** In these mappings the user writes the keys too. */
const FREE_MAPPINGS: readonly unknown[] = ["annotations", "env", "horizons", "labels", "mongod", "tags"];

export class Inputs {
  /** The resources that the values came from. */
  readonly sources = new Set<pulumi.Resource>();
  private readonly secrets = new Map<string, unknown>();

  constructor(private readonly reach: Reach = {}) {}

  /** The value with every promise and output resolved, and UNKNOWN for those that are not known yet. */
  async resolve(input: unknown, keys: Keys = [], isSecret = false): Promise<unknown> {
    const value: unknown = await input;
    if (pulumi.Output.isInstance(value)) {
      const output = value as unknown as OutputParts;
      for (const resource of await output.allResources()) this.sources.add(resource);
      const inner = (await output.isKnown) ? output.promise() : UNKNOWN;
      return this.resolve(inner, keys, isSecret || (await output.isSecret));
    }
    const resolveChild = (child: unknown, key: string | number): Promise<unknown> =>
      this.resolve(child, [...keys, key], isSecret);
    if (Array.isArray(value)) return Promise.all(value.map(resolveChild));
    if (isRecord(value)) {
      if (isSecret && FREE_MAPPINGS.includes(keys.at(-1)))
        for (const key of Object.keys(value)) this.secrets.set([...keys, key, ""].join("."), key);
      const entries = Object.entries(value).map(async ([key, child]) => [key, await resolveChild(child, key)] as const);
      return Object.fromEntries(await Promise.all(entries));
    }
    if (isSecret && value !== undefined && value !== null) this.secrets.set(keys.join("."), value);
    return value;
  }

  /** Whether this kind of child is made from a secret. With no kind, whether every child may be. */
  isSecret(kind = ""): boolean {
    const rows = Object.entries(this.reach);
    return [...this.secrets.keys()].some(
      (path) => rows.find(([key]) => `${path}.`.startsWith(`${key}.`))?.[1].includes(kind) ?? true,
    );
  }

  isSecretAt(...keys: Keys): boolean {
    return this.secrets.has(keys.join("."));
  }

  /** What no message may show. */
  get secretTexts(): string[] {
    const texts = [...this.secrets].flatMap(([path, value]) =>
      NAMES.includes(path) || typeof value === "boolean" ? [] : String(value),
    );
    return [...new Set(texts)].filter((text) => text !== UNKNOWN).sort();
  }

  /** For an output or a child's argument: text that was built from an unknown value is unknown, and secrets stay so. */
  restore<Value>(value: Value, isSecret = this.isSecret()): Value {
    if (typeof value === "string" && value.includes(UNKNOWN)) return unknownOutput();
    // An output is unknown as a whole if any part of it is, so a secret is made only of parts that are known.
    if (isSecret && value !== undefined && (pulumi.Output.isInstance(value) || isPlain(value)))
      return pulumi.secret(value) as Value;
    if (pulumi.Output.isInstance(value)) return value;
    if (Array.isArray(value)) return value.map((item: unknown) => this.restore(item, isSecret)) as Value;
    return isRecord(value) ? (mapValues(value, (child) => this.restore(child, isSecret)) as Value) : value;
  }

  /** One error for all the problems, with no stack trace. */
  refuse(component: pulumi.Resource, subject: string, problems: readonly Problem[]): void {
    if (problems.length === 0) return;
    const message = redact(describeProblems(subject, problems), this.secretTexts);
    throw withoutStack(new pulumi.ResourceError(message, component, true));
  }
}

/** It holds no output and nothing unknown. */
function isPlain(value: unknown): boolean {
  if (pulumi.Output.isInstance(value)) return false;
  return typeof value === "object" && value !== null ? Object.values(value).every(isPlain) : !hasUnknown(value);
}

/**
 * The value of an output that its resource may never set, or UNKNOWN. In a preview the SDK calls every unset output
 * unknown, so `isKnown` cannot tell the two apart; only an output that is really unknown holds the SDK's marker.
 */
export async function resolveOptional(input: unknown): Promise<unknown> {
  const value = pulumi.Output.isInstance(input) ? await (input as unknown as OutputParts).promise(true) : input;
  return pulumi.containsUnknowns(value) ? UNKNOWN : value;
}

export function unknownOutput(): pulumi.Output<never> {
  return pulumi.output((pulumi as unknown as { unknown: never }).unknown);
}
