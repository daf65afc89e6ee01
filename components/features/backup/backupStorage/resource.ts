import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import { dynamicResource } from "../../../pulumi/providers/stub";
import type { Storage } from "../storage";

export interface BackupStorageInputs {
  readonly connection: KubernetesConnection;
  readonly storage: Storage;
  readonly volume?: { readonly size: string; readonly storageClassName?: string };
  readonly labels?: Readonly<Record<string, string>>;
}

/** What the agents' pod needs before it can start: the Secret of a bucket, or a claim. It never deletes the claim. */
export class BackupStorage extends dynamicResource<BackupStorageInputs>("BackupStorage", ["uid"]) {
  /** Of the claim, and empty with a bucket. A new claim holds no backup. */
  declare readonly uid: pulumi.Output<string>;
}
