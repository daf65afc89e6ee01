// Turns Pulumi inputs into plain values and back. Unlike `apply`, this goes on in a preview where some are unknown.
import * as pulumi from "@pulumi/pulumi";
import { type Problem, describeProblems, withoutStack } from "../shared/problem";
import { UNKNOWN, isRecord, mapValues } from "../shared/values";

/** Not in the SDK's public types, but fixed: copies of the SDK of different versions rely on them. */
interface OutputParts {
  readonly isKnown: Promise<boolean>;
  readonly isSecret: Promise<boolean>;
  promise(withUnknowns?: boolean): Promise<unknown>;
  allResources(): Promise<Set<pulumi.Resource>>;
}

export class Inputs {
  /** The resources that the values came from. */
  readonly sources = new Set<pulumi.Resource>();
  private readonly secrets = new Set<string>();

  /** The value with every promise and output resolved, and UNKNOWN for those that are not known yet. */
  async resolve(input: unknown, isSecret = false): Promise<unknown> {
    const value: unknown = await input;
    if (pulumi.Output.isInstance(value)) {
      const output = value as unknown as OutputParts;
      for (const resource of await output.allResources()) this.sources.add(resource);
      return (await output.isKnown) ? this.resolve(output.promise(), isSecret || (await output.isSecret)) : UNKNOWN;
    }
    if (Array.isArray(value)) return Promise.all(value.map((item) => this.resolve(item, isSecret)));
    if (isRecord(value)) {
      return Object.fromEntries(
        await Promise.all(
          Object.entries(value).map(async ([key, child]) => [key, await this.resolve(child, isSecret)] as const),
        ),
      );
    }
    if (isSecret && typeof value === "string" && value !== "") this.secrets.add(value);
    return value;
  }

  /** For a child's arguments: text that was built from an unknown value is unknown, and from a secret, secret. */
  restore<Value>(value: Value): Value {
    if (pulumi.Output.isInstance(value)) return value;
    if (Array.isArray(value)) return value.map((item: unknown) => this.restore(item)) as Value;
    if (isRecord(value)) return mapValues(value, (child) => this.restore(child)) as Value;
    if (typeof value !== "string") return value;
    if (value.includes(UNKNOWN)) return unknownOutput();
    // A container's variable holds a secret with its dollar signs doubled.
    const forms = [value, value.replaceAll("$$", "$")];
    return (
      [...this.secrets].some((secret) => forms.some((form) => form.includes(secret))) ? pulumi.secret(value) : value
    ) as Value;
  }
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

/** One error for all the problems, with no stack trace. */
export function refuse(component: pulumi.Resource, subject: string, problems: readonly Problem[]): void {
  if (problems.length > 0)
    throw withoutStack(new pulumi.ResourceError(describeProblems(subject, problems), component, true));
}
