import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import { dynamicResource } from "../../../pulumi/providers/stub";

export interface TrustBundleInputs {
  readonly connection: KubernetesConnection;
  /** The arguments that change the bundle, so that a preview knows when it will. */
  readonly follows: object;
}

/**
 * The CAs that apps must trust. An output of ReplicaSetConfig would be unknown in every preview that changes
 * the set, and so show each user's Secret as replaced.
 */
export class TrustBundle extends dynamicResource<TrustBundleInputs>("TrustBundle", ["certificates"]) {
  declare readonly certificates: pulumi.Output<string>;
}
