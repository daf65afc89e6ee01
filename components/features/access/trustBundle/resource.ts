import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import { type Args, DynamicResource } from "../../../pulumi/providers/stub";

export interface TrustBundleInputs {
  readonly connection: KubernetesConnection;
  /** The arguments that change the bundle, so that a preview knows when it will. */
  readonly follows: object;
}

/**
 * The CAs that apps must trust. An output of ReplicaSetConfig would be unknown in every preview that changes
 * the set, and so show each user's Secret as replaced.
 */
export class TrustBundle extends DynamicResource {
  declare readonly certificates: pulumi.Output<string>;

  constructor(name: string, args: Args<TrustBundleInputs>, opts?: pulumi.CustomResourceOptions) {
    super("TrustBundle", name, { ...args, certificates: undefined }, opts);
  }
}
