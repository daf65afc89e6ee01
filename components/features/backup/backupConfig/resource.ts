import type { KubernetesConnection } from "../../../clients/connection";
import type { PodTemplate } from "../../../pulumi/pod/companion";
import { dynamicResource } from "../../../pulumi/providers/stub";
import type { ResourcesSpec } from "../../../schema/keys/pod";
import type { Kit } from "../pods";
import type { Deadlines } from "../schedule";
import type { Storage } from "../storage";

export interface BackupConfigInputs {
  readonly connection: KubernetesConnection;
  readonly hosts: readonly string[];
  readonly storage: Storage;
  /** Absent where no slices are saved. */
  readonly sliceSeconds?: number;
  /** A new backup follows a change of any of these, such as a force or a major upgrade. */
  readonly era: Readonly<Record<string, unknown>>;
  readonly isPaused?: boolean;
  /** It takes one backup, and deletes nothing. */
  readonly pod: PodTemplate;
  /** The rest is for `replset`. */
  readonly deadlines: Deadlines;
  readonly member: string;
  readonly version: string;
  readonly kit: Kit;
  readonly scratch: {
    readonly size: string;
    readonly isClaim: boolean;
    readonly storageClassName?: string;
    readonly resources?: ResourcesSpec;
  };
}

/** Stands for backups that work. Creating it ends when a backup is done and a slice has arrived. */
export class BackupConfig extends dynamicResource<BackupConfigInputs>("BackupConfig") {}
