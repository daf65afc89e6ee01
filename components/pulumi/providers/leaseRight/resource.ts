import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import { type Args, DynamicResource } from "../stub";

export interface LeaseRightInputs {
  readonly connection: KubernetesConnection;
  /** A digest of the operate Role and its subjects. Whoever changes them is asked anew. */
  readonly follows: string;
}

/** Whether the operate Role can include the set's Lease. Kubernetes lets a deployer grant only the rights that it has. */
export class LeaseRight extends DynamicResource {
  declare readonly granted: pulumi.Output<boolean>;

  constructor(name: string, args: Args<LeaseRightInputs>, opts?: pulumi.CustomResourceOptions) {
    super("LeaseRight", name, { ...args, granted: undefined }, opts);
  }
}
