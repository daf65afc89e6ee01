import type { KubernetesConnection } from "../../../clients/connection";
import { dynamicResource } from "../../../pulumi/providers/stub";
import type { Source } from "../source";

export interface RestoreSourceInputs {
  readonly connection: KubernetesConnection;
  readonly source: Source;
  readonly version: string;
  readonly startEmpty?: string;
}

/** What comes before every other child of a set that is restored: the refusals, and the preview of the restore. */
export class RestoreSource extends dynamicResource<RestoreSourceInputs>("RestoreSource") {}
