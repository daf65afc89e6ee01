import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import { type Args, DynamicResource } from "../../../pulumi/providers/stub";
import type { Storage } from "../storage";

export interface BackupStorageInputs {
  readonly connection: KubernetesConnection;
  readonly storage: Storage;
  readonly volume?: { readonly size: string; readonly storageClassName?: string };
  readonly labels?: Readonly<Record<string, string>>;
}

/** What the agents' pod needs before it can start: the Secret of a bucket, or a claim. It never deletes the claim. */
export class BackupStorage extends DynamicResource {
  /** Of the claim, and empty with a bucket. A new claim holds no backup. */
  declare readonly uid: pulumi.Output<string>;

  constructor(name: string, args: Args<BackupStorageInputs>, opts?: pulumi.CustomResourceOptions) {
    super("BackupStorage", name, { ...args, uid: undefined }, opts);
  }
}
