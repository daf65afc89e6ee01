import type { KubernetesConnection } from "../../../clients/connection";
import type { PodTemplate } from "../../../pulumi/pod/companion";
import { dynamicResource } from "../../../pulumi/providers/stub";
import type { Storage } from "../storage";

export interface BackupPrefixInputs {
  readonly connection: KubernetesConnection;
  readonly hosts: readonly string[];
  readonly storage: Storage;
  /** Of the storage's claim. A new claim is a new storage. */
  readonly claimUid?: string;
  readonly isPaused?: boolean;
  readonly pod: PodTemplate;
}

/** Proves the keys, and marks the prefix as the set's own. It comes before the agent, so a failed move stops no slice. */
export class BackupPrefix extends dynamicResource<BackupPrefixInputs>("BackupPrefix") {}
