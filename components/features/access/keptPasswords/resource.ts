import * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import { type Args, DynamicResource } from "../../../pulumi/providers/stub";

export interface KeptPasswordsInputs {
  readonly connection: KubernetesConnection;
  /** By the name of a generated password or subject, the Secret that would hold it. */
  readonly secrets: Readonly<Record<string, string>>;
}

/** The passwords that apps already use, where a stack whose state was lost takes its running set over again. */
export class KeptPasswords extends DynamicResource {
  declare readonly passwords: pulumi.Output<Record<string, string> | undefined>;

  constructor(name: string, args: Args<KeptPasswordsInputs>, opts?: pulumi.CustomResourceOptions) {
    const secretOutputs = { additionalSecretOutputs: ["passwords"] };
    super("KeptPasswords", name, { ...args, passwords: undefined }, pulumi.mergeOptions(opts, secretOutputs));
  }
}
