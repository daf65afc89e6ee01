import * as pulumi from "@pulumi/pulumi";
import { withoutStack } from "../../shared/problem";
import { withConfigSecrets } from "../configSecrets";
import { Inputs } from "../inputs";

/** Like `T`, but any part of it may be a promise or another resource's output. */
export type DeepInput<T> = T extends readonly (infer Item)[]
  ? pulumi.Input<readonly DeepInput<Item>[]>
  : T extends object
    ? pulumi.Input<{ readonly [Key in keyof T]: DeepInput<T[Key]> }>
    : pulumi.Input<T>;

export type Args<T> = { readonly [Key in keyof T]: DeepInput<T[Key]> };

/**
 * Pulumi stores this text in the state and runs the stored copy for refresh and destroy, so it only names the
 * installed package. It is what `pulumi.dynamic.Resource` would serialise, without the second it takes to do so.
 */
function stubFor(kind: string): string {
  const load = 'require("node:module").createRequire(process.cwd() + "/")("pulumi-mongodb-replica-set/provider")';
  return `exports.handler = () => ${load}.providerFor(${JSON.stringify(kind)});`;
}

/** The engine's own error names a package that the user has never heard of, and gives no way out. */
function requireDefaultProvider({ provider, parent }: pulumi.CustomResourceOptions): void {
  const disabled = new pulumi.Config("pulumi").getObject<string[]>("disable-default-providers") ?? [];
  const entry = disabled.find((name) => name === "*" || name === "pulumi-nodejs");
  if (entry === undefined || (provider ?? parent?.getProvider("pulumi-nodejs:dynamic:Resource"))) return;
  throw withoutStack(
    new pulumi.RunError(
      `pulumi:disable-default-providers: "${entry}" disables pulumi-nodejs, the provider that runs MongoDB's resources; list the other packages by name, such as ["kubernetes", "aws"]`,
    ),
  );
}

/**
 * A provider gets every input as plain text, so `secretTexts` tells it what to keep out of its messages, and that its
 * outputs are secret. A component gives that to its children. A connection and a password reach neither.
 */
function withSecretTexts(props: pulumi.Inputs): pulumi.Inputs {
  if ("secretTexts" in props) return props;
  const marked = withConfigSecrets(props);
  const inputs = new Inputs();
  const resolved = inputs.resolve({ ...marked, connection: undefined, password: undefined });
  const secretTexts = resolved.then(() => (inputs.isSecret() ? pulumi.secret(inputs.secretTexts) : undefined));
  return { ...marked, secretTexts };
}

/** A resource served by one of the providers in replicaSet/providers.ts. */
export abstract class DynamicResource extends pulumi.CustomResource {
  /** `props` also names each output, as `undefined`. */
  protected constructor(kind: string, name: string, props: pulumi.Inputs, opts: pulumi.CustomResourceOptions = {}) {
    requireDefaultProvider(opts);
    const connection: unknown = props.connection;
    const inputs = {
      ...withSecretTexts(props),
      connection: connection && pulumi.secret(connection),
      __provider: stubFor(kind),
    };
    super(
      `pulumi-nodejs:dynamic/mongodb:${kind}`,
      name,
      inputs,
      pulumi.mergeOptions(opts, { additionalSecretOutputs: ["connection"] }),
    );
  }
}

/** The base class of a resource that hands its arguments to its provider as they are. */
export function dynamicResource<T>(
  kind: string,
  outputs: readonly string[] = [],
): new (name: string, args: Args<T>, opts?: pulumi.CustomResourceOptions) => DynamicResource {
  return class extends DynamicResource {
    constructor(name: string, args: Args<T>, opts?: pulumi.CustomResourceOptions) {
      super(kind, name, { ...args, ...Object.fromEntries(outputs.map((output) => [output, undefined])) }, opts);
    }
  };
}
