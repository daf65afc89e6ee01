import type { KubernetesConnection } from "../../../clients/connection";
import type { PodTemplate } from "../../../pulumi/pod/companion";
import { dynamicResource } from "../../../pulumi/providers/stub";
import type { Source } from "../source";

export interface RestoreInputs {
  readonly connection: KubernetesConnection;
  /** The members that get an agent. */
  readonly hosts: readonly string[];
  readonly replicaSetName: string;
  readonly version: string;
  readonly source: Source;
  /** The agents, with the source's storage. They run only while the restore does. */
  readonly agents: PodTemplate;
}

/** Loads the data into a set that has just been initiated. Once created, it never changes. */
export class Restore extends dynamicResource<RestoreInputs>("Restore") {}
