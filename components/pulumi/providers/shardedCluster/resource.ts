import type { ClusterInputs } from "../../../observe/sharded/context";
import { dynamicResource } from "../stub";

/** Makes running sets and routers one cluster, and drains its shards. Deleting the resource changes nothing. */
export class ShardedCluster extends dynamicResource<ClusterInputs>("ShardedCluster") {}
