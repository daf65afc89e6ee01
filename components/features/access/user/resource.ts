import * as pulumi from "@pulumi/pulumi";
import { type Args, DynamicResource } from "../../../pulumi/providers/stub";
import type { Endpoint } from "../../../pulumi/providers/endpoint";
import type { NamedUser } from "../schema";

export type UserArgs = Args<Endpoint & NamedUser>;

/** A SCRAM-SHA-256 user. One of the same name that already exists is taken over, and keeps its mechanisms. */
export class User extends DynamicResource {
  declare readonly username: pulumi.Output<string>;
  declare readonly db: pulumi.Output<string>;
  /** Resolves once the server has it, so whatever is built from it changes after the server. Absent with `passwordSecret`. */
  declare readonly password: pulumi.Output<string>;
  /** How the server differed from the declaration at the last refresh. */
  declare readonly drift: pulumi.Output<string[]>;

  constructor(name: string, args: UserArgs, opts?: pulumi.CustomResourceOptions) {
    const props = { ...args, password: args.password && pulumi.secret(args.password), drift: undefined };
    super("User", name, props, pulumi.mergeOptions(opts, { additionalSecretOutputs: ["password"] }));
  }
}
