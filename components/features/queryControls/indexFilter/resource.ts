import type * as pulumi from "@pulumi/pulumi";
import { type Args, DynamicResource } from "../../../pulumi/providers/stub";
import type { Endpoint } from "../../../pulumi/providers/endpoint";
import type { IndexFilterSpec } from "../schema";

export type IndexFilterArgs = Args<Endpoint & IndexFilterSpec>;

/** The indexes that one query shape may use, on every data member. */
export class IndexFilter extends DynamicResource {
  declare readonly namespace: pulumi.Output<string>;
  /** How the server differed from the declaration at the last refresh. */
  declare readonly drift: pulumi.Output<string[]>;

  constructor(name: string, args: IndexFilterArgs, opts?: pulumi.CustomResourceOptions) {
    super("IndexFilter", name, { ...args, drift: undefined }, opts);
  }
}
