import type { KubernetesConnection } from "../../../clients/connection";
import { dynamicResource } from "../../../pulumi/providers/stub";
import type { Orders } from "../task";

export type RestoreSourceInputs = Orders["choose"] & {
  readonly connection: KubernetesConnection;
  readonly startEmpty?: string;
};

/** What comes before every other child of a set that is restored: the refusals, and the preview of the restore. */
export class RestoreSource extends dynamicResource<RestoreSourceInputs>("RestoreSource") {}
