import type * as pulumi from "@pulumi/pulumi";
import type { ReplicaSetConfigSpec } from "../../../schema/keys/membership";
import type { SetConfig } from "../../../shared/setConfig";
import { type Args, DynamicResource } from "../stub";

export type ReplicaSetConfigArgs = Args<ReplicaSetConfigSpec>;

/**
 * The configuration of a replica set on any mongod processes. It initiates a new set or adopts a running one.
 * Deleting the resource leaves the set running.
 */
export class ReplicaSetConfig extends DynamicResource {
  declare readonly replicaSetName: pulumi.Output<string>;
  /** The id that the server gave the set when it was initiated. */
  declare readonly replicaSetId: pulumi.Output<string>;
  /** The configuration at the last update or refresh, with every default filled in. */
  declare readonly config: pulumi.Output<SetConfig>;
  /** The steps that the last refresh found necessary. */
  declare readonly drift: pulumi.Output<string[]>;

  constructor(name: string, args: ReplicaSetConfigArgs, opts?: pulumi.CustomResourceOptions) {
    super("ReplicaSetConfig", name, { ...args, replicaSetId: undefined, config: undefined, drift: undefined }, opts);
  }
}
