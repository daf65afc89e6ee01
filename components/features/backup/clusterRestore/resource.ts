import type { KubernetesConnection } from "../../../clients/connection";
import { dynamicResource } from "../../../pulumi/providers/stub";
import type { InPlaceOrder } from "../inPlace/order";

export interface SetToRestore {
  readonly setName: string;
  readonly hosts: readonly string[];
  readonly order: InPlaceOrder;
}

export interface ClusterRestoreInputs {
  /** That of the first shard. */
  readonly connection: KubernetesConnection;
  readonly version: string;
  /** The shards that are declared with `drain`. */
  readonly draining: readonly string[];
  /** The first shard, whose record says whether the restore is due, then the config servers, and then the other shards. */
  readonly sets: readonly [first: SetToRestore, config: SetToRestore, ...others: SetToRestore[]];
}

/** `restoreInPlace` for a sharded cluster. Deleting the resource changes nothing. */
export class ClusterRestore extends dynamicResource<Omit<ClusterRestoreInputs, "sets"> & { sets: SetToRestore[] }>(
  "ClusterRestore",
) {}
