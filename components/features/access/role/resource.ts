import type * as pulumi from "@pulumi/pulumi";
import { type Args, DynamicResource } from "../../../pulumi/providers/stub";
import type { Endpoint } from "../../../pulumi/providers/endpoint";
import type { NamedRole } from "../schema";

export type RoleArgs = Args<Endpoint & NamedRole>;

/** A custom role. One of the same name that already exists is taken over. */
export class Role extends DynamicResource {
  declare readonly roleName: pulumi.Output<string>;
  declare readonly db: pulumi.Output<string>;
  /** How the server differed from the declaration at the last refresh. */
  declare readonly drift: pulumi.Output<string[]>;

  constructor(name: string, args: RoleArgs, opts?: pulumi.CustomResourceOptions) {
    super("Role", name, { ...args, drift: undefined }, opts);
  }
}
