// The parts of a sharded cluster, by name, and what is recorded of it. Stored state depends on each of them.
import { type SetName, isOwnHost } from "./names";
import { mapValues } from "./values";

/** The oldest series that can be sharded here. It brought `moveCollection`, without which a drain fails writes. */
export const OLDEST_SHARDED_SERIES = "8.0";

/** A router does not admit `__system`, so the provider logs in there as this user of the database `admin`. */
export const OPERATOR = "replset-operator";

/** The exporter's user and role, in `admin`. It reads each member directly, so each shard keeps a copy of both. */
export const MONITOR = "replset-metrics";

/** MongoDB's own words. */
export type ClusterRole = "configsvr" | "shardsvr";

/** What makes a replica set a part of a cluster. */
export interface PartOf {
  /** The `name` of the first shard. */
  readonly cluster: string;
  readonly role: ClusterRole;
}

/** A shard is `joining` from just before `addShard` until the cluster is seen to list it. */
export type ShardStanding = "joining" | "joined" | "left";

/** A part of the first shard's identity, from just before that shard is added. */
export interface ClusterRecord {
  /** Absent just after a restore in place, which may have brought another cluster's. */
  readonly clusterId?: string;
  readonly shards: Readonly<Record<string, ShardStanding>>;
  /** Present once the cluster lists the first shard, and so the routers serve its data. */
  readonly routers?: readonly string[];
  /** The first shard still has the users with which apps logged in before it became a shard. */
  readonly hasOwnUsers?: boolean;
  /** An upgrade has stopped the balancer, and must start it again. */
  readonly holdsBalancer?: boolean;
}

/** `cluster` is the name of the first shard, which is also the cluster's. */
export const configSetName = (cluster: string): string => `${cluster}-config`;
export const routersName = (cluster: string): string => `${cluster}-router`;
export const shardSetName = (cluster: string, shard: string): string => `${cluster}-${shard}`;

/** `config`, or the name of a shard after the first. Undefined for any other set. */
export function partNameOf({ name, partOf }: { readonly name: string; readonly partOf?: PartOf }): string | undefined {
  return partOf === undefined || partOf.cluster === name ? undefined : name.slice(partOf.cluster.length + 1);
}

/** Whether the host is one of the cluster's routers, or their Service. */
export function isRouterOf({ name, namespace }: SetName, host: string): boolean {
  return isOwnHost({ name: routersName(name), namespace }, host);
}

export function standingIn(record: ClusterRecord | undefined, shard: string): ShardStanding | undefined {
  return record !== undefined && Object.hasOwn(record.shards, shard) ? record.shards[shard] : undefined;
}

/** The restored catalog may be another cluster's, and may not list every shard yet. */
export function recordAfterRestore({ shards, routers, hasOwnUsers }: ClusterRecord): ClusterRecord {
  return {
    shards: mapValues(shards, (standing) => (standing === "left" ? standing : "joining")),
    routers,
    hasOwnUsers,
  };
}

/** No set of a cluster may start empty, so this takes the place of `startEmpty`. */
export const IF_A_SET_IS_LOST = "if its data is lost for good, restore the whole cluster into another namespace";
