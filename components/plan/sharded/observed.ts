// What the cluster's planner knows. Each replica set has reached its own goal before this planner runs.
import { type ClusterRecord, standingIn } from "../../shared/sharding";
import type { Security, SecurityGoal } from "../observed";

export interface SetGoal {
  /** Of its Kubernetes objects. */
  readonly setName: string;
  readonly replicaSetName: string;
  readonly members: readonly string[];
  /** The members that a router may be told of. */
  readonly seeds: readonly string[];
  /** Writes wait while one of its members restarts. */
  readonly hasNoSpare?: boolean;
}

export interface ShardGoal extends SetGoal {
  readonly name: string;
  readonly drain: boolean;
}

export interface ClusterGoal {
  readonly config: SetGoal;
  /** The first shard comes first. */
  readonly shards: readonly ShardGoal[];
  readonly routers: readonly string[];
  /** These three are absent where there is no Kubernetes. */
  readonly version?: string;
  readonly featureCompatibility?: string;
  readonly security?: SecurityGoal;
}

/** How far a set has come with what all processes must change together. */
export interface SetStage {
  readonly setName: string;
  readonly security: Security;
  /** Of mongod, when the set last ran as declared. */
  readonly version?: string;
  /** Some pod has yet to restart into `security`. */
  readonly isRollingOut: boolean;
  /** The pods that do not serve. */
  readonly down: readonly string[];
}

/** What the config servers say of one shard. */
export interface Listing {
  readonly name: string;
  readonly isDraining: boolean;
  /** The databases whose primary shard it is. */
  readonly databases: readonly string[];
  /** Of sharded collections. These two are read only for a shard that drains or is to. */
  readonly chunks: number;
  /** When the balancer last took a range from it. A chunk moves in pieces, so their number is no measure of progress. */
  readonly movedAt?: number;
}

export interface Catalog {
  readonly clusterId: string;
  readonly admitsOperator: boolean;
  readonly isBalancing: boolean;
  /** Two versions, lower first, while a change is unfinished. */
  readonly featureCompatibility?: readonly string[];
  /** The collection that is being moved or resharded. */
  readonly moving?: string;
  readonly listed: readonly Listing[];
}

/** What a shard's own primary says. */
export interface Shard {
  readonly name: string;
  /** `addShard` writes it. */
  readonly identity?: { readonly clusterId: string; readonly shardName: string };
  readonly bytes: number;
  /** Those of apps that it holds files of. */
  readonly databases: readonly string[];
  /** Those of them that the catalog lacks, so that no router shows them. */
  readonly unregistered: readonly string[];
  /** Of a shard that is to be drained: the unsharded collections, apart from those that only `movePrimary` can move. */
  readonly movable: readonly string[];
  readonly unmovable: readonly string[];
  /** During a drain: it has yet to delete its copy of a range that left it, and cannot take that range back until then. */
  readonly hasOrphans?: boolean;
  /** Of the first shard: its own users, who can log in past the routers. */
  readonly users: readonly string[];
  /** Until the first shard is listed: the users and roles in which it differs from the config servers. */
  readonly uncopied: readonly string[];
  /** Until then too: its feature compatibility version and the cluster's, if they differ. */
  readonly otherFeatures?: readonly [own: string, cluster: string];
  /** While another shard waits to be added: who is connected to the first directly. Absent if a member did not say. */
  readonly clients?: readonly string[];
}

/** Two of the reasons for which a router must restart. */
export const [RENEWED, BEHIND] = ["its certificate was renewed", "the key or TLS has changed"];

export interface Router {
  readonly host: string;
  /** Why it does not serve, in words that follow its name. */
  readonly trouble?: string;
  /** Why it must restart. */
  readonly outdated?: string;
}

export interface ObservedCluster {
  readonly record?: ClusterRecord;
  /** Absent if the config servers did not answer. */
  readonly catalog?: Catalog;
  /** Those that answered. */
  readonly shards: readonly Shard[];
  /** For each set that did not, why. */
  readonly silences: readonly string[];
  readonly routers: readonly Router[];
  /** Of the sets that have been made. */
  readonly stages: readonly SetStage[];
}

export interface ReadCluster extends ObservedCluster {
  readonly catalog: Catalog;
}

export function emptyShard(name: string): Shard {
  const nothing = { databases: [], unregistered: [], movable: [], unmovable: [], users: [], uncopied: [], clients: [] };
  return { name, bytes: 0, ...nothing };
}

export function firstShardOf({ shards }: ClusterGoal): string {
  return shards[0]?.name ?? "";
}

/** The config servers come first, as MongoDB wants for every change. */
export function setsOf({ config, shards }: ClusterGoal): SetGoal[] {
  return [config, ...shards];
}

/** That of the first shard, whose files the routers have too. Each stage begins there. */
export function leadingSecurity({ stages }: ObservedCluster, goal: ClusterGoal): Security | undefined {
  return stages.find(({ setName }) => setName === goal.shards[0]?.setName)?.security;
}

export function listingOf({ catalog }: Pick<ObservedCluster, "catalog">, shard: string): Listing | undefined {
  return catalog?.listed.find(({ name }) => name === shard);
}

export function shardOf({ shards }: ObservedCluster, shard: string): Shard | undefined {
  return shards.find(({ name }) => name === shard);
}

export function awaitsCleanup(observed: ObservedCluster): boolean {
  return observed.shards.some(({ name, hasOrphans }) => hasOrphans && listingOf(observed, name)?.isDraining === false);
}

/** Every declared shard, apart from those that have left or will never join. */
export function shardsThatMatter(observed: ObservedCluster, goal: ClusterGoal): ShardGoal[] {
  return goal.shards.filter(({ name, drain }) => !drain || listingOf(observed, name) !== undefined);
}

export function isRead(observed: ObservedCluster, goal: ClusterGoal): observed is ReadCluster {
  return (
    observed.catalog !== undefined && shardsThatMatter(observed, goal).every(({ name }) => shardOf(observed, name))
  );
}

/** The record as it should be now. Only the catalog of the recorded cluster can change it. */
export function recordDue(observed: ObservedCluster, goal: ClusterGoal): ClusterRecord | undefined {
  const { record, catalog } = observed;
  const first = shardOf(observed, firstShardOf(goal));
  const isFirstListed = listingOf(observed, firstShardOf(goal)) !== undefined;
  // A record that was lost with the namespace is made again from the first shard's own word.
  const clusterId = record?.clusterId ?? (isFirstListed ? first?.identity?.clusterId : undefined);
  if (catalog === undefined || clusterId !== catalog.clusterId) return record;
  const gone = goal.shards.filter(({ name, drain }) => drain && standingIn(record, name) !== undefined);
  return {
    clusterId,
    shards: {
      ...record?.shards,
      ...Object.fromEntries(gone.map(({ name }) => [name, "left"])),
      ...Object.fromEntries(catalog.listed.map(({ name }) => [name, "joined"])),
    },
    routers: isFirstListed ? goal.routers : record?.routers,
    holdsBalancer: record?.holdsBalancer,
    hasOwnUsers: first === undefined ? record?.hasOwnUsers : first.users.length > 0,
  };
}

/** Written before `addShard`, so that no shard joins unrecorded. */
export function recordOfJoining({ record, catalog }: ReadCluster, shard: string): ClusterRecord {
  return { clusterId: catalog.clusterId, ...record, shards: { ...record?.shards, [shard]: "joining" } };
}
