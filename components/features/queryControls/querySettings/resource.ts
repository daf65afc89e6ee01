import type * as pulumi from "@pulumi/pulumi";
import { type Args, DynamicResource } from "../../../pulumi/providers/stub";
import type { Endpoint } from "../../../pulumi/providers/endpoint";
import type { QuerySettingsSpec } from "../schema";

export type QuerySettingsArgs = Args<Endpoint & QuerySettingsSpec>;

/** The settings of one query shape, for MongoDB 8.0 and later. */
export class QuerySettings extends DynamicResource {
  /** The `queryShapeHash` under which the server keeps them. */
  declare readonly hash: pulumi.Output<string>;
  /** How the server differed from the declaration at the last refresh. */
  declare readonly drift: pulumi.Output<string[]>;

  constructor(name: string, args: QuerySettingsArgs, opts?: pulumi.CustomResourceOptions) {
    super("QuerySettings", name, { ...args, hash: undefined, drift: undefined }, opts);
  }
}
