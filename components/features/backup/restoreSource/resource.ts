import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import { type Args, DynamicResource } from "../../../pulumi/providers/stub";
import type { Source } from "../source";

export interface RestoreSourceInputs {
  readonly connection: KubernetesConnection;
  readonly source: Source;
  readonly version: string;
  readonly startEmpty?: string;
}

/** What comes before every other child of a set that is restored: the refusals, and the preview of the restore. */
export class RestoreSource extends DynamicResource {
  constructor(name: string, args: Args<RestoreSourceInputs>, opts?: pulumi.CustomResourceOptions) {
    super("RestoreSource", name, args, opts);
  }
}
