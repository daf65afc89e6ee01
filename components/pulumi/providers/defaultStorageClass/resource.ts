import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import { type Args, DynamicResource } from "../stub";

export interface DefaultStorageClassInputs {
  readonly connection: KubernetesConnection;
  /** Absent for the members with no name. */
  readonly member?: string;
}

/**
 * The class of a set whose storage names none. It is looked up once and written into the claim template, so that a
 * member added later gets the same kind of disk as the others, even if the cluster's default has changed.
 */
export class DefaultStorageClass extends DynamicResource {
  /** Empty where the deployer may not list the classes. */
  declare readonly className: pulumi.Output<string>;

  constructor(name: string, args: Args<DefaultStorageClassInputs>, opts?: pulumi.CustomResourceOptions) {
    super("DefaultStorageClass", name, { ...args, className: undefined }, opts);
  }
}
