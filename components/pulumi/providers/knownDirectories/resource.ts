import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import { dynamicResource } from "../stub";

export interface Directory {
  readonly location: string;
  /** As the command of a Job names it. */
  readonly pathInJob: string;
  readonly node?: string;
  /** The name of the Job that is declared for it. */
  readonly job?: string;
}

/** The directories of one StatefulSet. */
export interface DirectoryGroup {
  readonly directories: readonly Directory[];
  /** Absent where no Job makes the directories. */
  readonly jobNamespace?: string;
  /** A digest of the Jobs, so that each new Job gets a fresh answer. */
  readonly follows: string;
}

export type KnownDirectoriesInputs = DirectoryGroup & { readonly connection: KubernetesConnection };

/** The directories of a LocalStorage that have existed before. For a MongoReplicaSet, Prerequisites looks them up. */
export class KnownDirectories extends dynamicResource<KnownDirectoriesInputs>("KnownDirectories", ["known"]) {
  /** Their locations. */
  declare readonly known: pulumi.Output<string[]>;
}
