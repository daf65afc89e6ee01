import type { KubernetesConnection } from "../../../clients/connection";
import type { PodTemplate } from "../../../pulumi/pod/companion";
import { dynamicResource } from "../../../pulumi/providers/stub";
import type { Deadlines } from "../schedule";
import type { Storage } from "../storage";

export interface BackupConfigInputs {
  readonly connection: KubernetesConnection;
  /** The members that have an agent. */
  readonly hosts: readonly string[];
  readonly storage: Storage;
  /** Absent where no slices are saved. */
  readonly sliceSeconds?: number;
  /** Slices cannot be replayed across a change of any of these, such as a force, so a new backup follows it. */
  readonly era: Readonly<Record<string, unknown>>;
  readonly isPaused?: boolean;
  readonly timeoutSeconds?: number;
  /** For `replset`. */
  readonly deadlines: Deadlines;
  /** For `replset`. */
  readonly scratchSet: PodTemplate;
}

/** PBM's config in the set. Creating it ends when a backup is done and a slice has arrived. */
export class BackupConfig extends dynamicResource<BackupConfigInputs>("BackupConfig") {}
