import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import { type Args, DynamicResource } from "../stub";

export interface Directory {
  readonly location: string;
  /** As the command of a Job names it. */
  readonly pathInJob: string;
  readonly node?: string;
  /** The name of the Job that is declared for it. */
  readonly job?: string;
}

export interface KnownDirectoriesInputs {
  readonly connection: KubernetesConnection;
  readonly directories: readonly Directory[];
  /** Absent where no Job makes the directories. */
  readonly jobNamespace?: string;
  readonly startEmpty?: string;
  /** A digest of the Jobs, so that each new Job gets a fresh answer. */
  readonly follows: string;
}

/** The directories that have existed before. Such a directory is never made again, for its disk may be unmounted. */
export class KnownDirectories extends DynamicResource {
  /** Their locations. */
  declare readonly known: pulumi.Output<string[]>;

  constructor(name: string, args: Args<KnownDirectoriesInputs>, opts?: pulumi.CustomResourceOptions) {
    super("KnownDirectories", name, { ...args, known: undefined }, opts);
  }
}
