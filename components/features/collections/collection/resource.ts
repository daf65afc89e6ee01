import type * as pulumi from "@pulumi/pulumi";
import type { Endpoint } from "../../../pulumi/providers/endpoint";
import { type Args, DynamicResource } from "../../../pulumi/providers/stub";
import type { CollectionSpec } from "../schema";

export interface CollectionInputs extends Endpoint, CollectionSpec {
  /** `database.collection`. */
  readonly namespace: string;
  /** A set that does not run yet will get its data from a backup or from other members. */
  readonly startsWithData?: boolean;
}

export type CollectionArgs = Args<CollectionInputs>;

/** A collection or a view, with its options and indexes. Deleting this resource drops nothing. */
export class Collection extends DynamicResource {
  declare readonly namespace: pulumi.Output<string>;
  /** How the server differed from the declaration at the last refresh. */
  declare readonly drift: pulumi.Output<string[]>;

  constructor(name: string, args: CollectionArgs, opts?: pulumi.CustomResourceOptions) {
    super("Collection", name, { ...args, drift: undefined }, opts);
  }
}
