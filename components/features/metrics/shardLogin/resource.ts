import type { KubernetesConnection } from "../../../clients/connection";
import { dynamicResource } from "../../../pulumi/providers/stub";

export interface ShardLoginInputs {
  /** These two are of the shard. */
  readonly connection: KubernetesConnection;
  readonly hosts: readonly string[];
  readonly configServers: readonly string[];
  /** Changes with the password. */
  readonly follows?: number;
}

/** A shard's copy of the exporter's user and role. A cluster's own users can log in only on routers and config servers. */
export class ShardLogin extends dynamicResource<ShardLoginInputs>("ShardLogin") {}
