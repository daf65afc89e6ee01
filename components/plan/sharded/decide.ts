// The next step on a cluster. The routers come first, because every later step goes through one.
import { shortName } from "../../shared/names";
import { counted } from "../../shared/problem";
import { best, same } from "../../shared/values";
import { seriesOf } from "../../shared/versions";
import { type Blocked, type Wait, waitFor } from "../decision";
import { type ClusterGuard, clusterGate } from "./gate";
import {
  type ClusterGoal,
  type ObservedCluster,
  type ReadCluster,
  awaitsCleanup,
  firstShardOf,
  isRead,
  listingOf,
  shardOf,
} from "./observed";
import { beginStage, finishStage } from "./security";
import type { ClusterStep } from "./steps";

export type ClusterDecision = ClusterStep | Wait | Blocked;

/** Undefined when the cluster is as declared. A step is returned only if the gate lets it pass. */
export function decideForCluster(
  observed: ObservedCluster,
  goal: ClusterGoal,
  guards?: readonly ClusterGuard[],
): ClusterDecision | undefined {
  if (!isRead(observed, goal)) return waitFor(`every set to answer: ${observed.silences.join("; ")}`);
  const proposal =
    admitOperator(observed) ??
    finishStage(observed, goal) ??
    restartRouters(observed) ??
    beginStage(observed, goal) ??
    addFirstShard(observed, goal) ??
    registerDatabases(observed) ??
    stopDrains(observed, goal) ??
    addShards(observed, goal) ??
    resumeBalancer(observed) ??
    changeFeatureCompatibility(observed, goal) ??
    drainShards(observed, goal);
  // A wait is judged as the end is: it cannot mend a cluster that is not the recorded one.
  const move = proposal === undefined || proposal.kind === "wait" ? ({ kind: "finish" } as const) : proposal;
  return clusterGate(move, observed, goal, guards) ?? proposal;
}

function admitOperator({ catalog }: ReadCluster): ClusterStep | undefined {
  return catalog.admitsOperator
    ? undefined
    : { kind: "admitOperator", reason: "the provider logs in on routers with it" };
}

function restartRouters({ routers }: ReadCluster): ClusterStep | Wait | undefined {
  const down = routers.filter(({ trouble }) => trouble !== undefined);
  const next = (down.length > 0 ? down : routers).find(({ outdated }) => outdated !== undefined);
  if (next !== undefined) return { kind: "restartRouter", host: next.host, reason: next.outdated };
  const states = down.map(({ host, trouble }) => `${shortName(host)} ${trouble}`);
  return down.length > 0 ? waitFor(`the routers: ${states.join("; ")}`) : undefined;
}

function addFirstShard(observed: ReadCluster, goal: ClusterGoal): ClusterStep | undefined {
  const shard = firstShardOf(goal);
  if (listingOf(observed, shard) !== undefined) return undefined;
  const { uncopied = [], databases = [] } = shardOf(observed, shard) ?? {};
  if (uncopied.length > 0) return { kind: "copyUsers", shard, reason: "their passwords stay" };
  return {
    kind: "addShard",
    shard,
    reason: databases.length > 0 ? `it brings ${counted(databases.length, "database")}` : undefined,
  };
}

function registerDatabases(observed: ReadCluster): ClusterStep | undefined {
  for (const { name: shard, unregistered } of observed.shards) {
    const [database] = listingOf(observed, shard) ? unregistered : [];
    if (database !== undefined)
      return { kind: "registerDatabase", shard, database, reason: "it was made past the routers" };
  }
  return undefined;
}

function stopDrains(observed: ReadCluster, goal: ClusterGoal): ClusterStep | undefined {
  const kept = goal.shards.find(({ name, drain }) => !drain && listingOf(observed, name)?.isDraining);
  return kept && { kind: "stopDrain", shard: kept.name, reason: "what has moved stays where it is" };
}

function addShards(observed: ReadCluster, goal: ClusterGoal): ClusterStep | undefined {
  const next = goal.shards.find(({ name, drain }) => !drain && listingOf(observed, name) === undefined);
  if (next === undefined) return undefined;
  const first = firstShardOf(goal);
  return shardOf(observed, first)?.users.length
    ? { kind: "dropOwnUsers", shard: first, reason: "nothing may write past the routers" }
    : { kind: "addShard", shard: next.name };
}

function resumeBalancer({ record }: ReadCluster): ClusterStep | undefined {
  return record?.holdsBalancer ? { kind: "startBalancer", reason: "every process has its version" } : undefined;
}

function changeFeatureCompatibility({ catalog }: ReadCluster, goal: ClusterGoal): ClusterStep | undefined {
  const [version, now] = [goal.featureCompatibility, catalog.featureCompatibility];
  if (version === undefined || same(now, [version])) return undefined;
  return { kind: "setFeatureCompatibility", from: now?.[0] ?? seriesOf(goal.version ?? ""), version };
}

/** Every drain begins before anything moves, so that nothing moves to a shard that leaves too. */
function drainShards(observed: ReadCluster, goal: ClusterGoal): ClusterStep | Wait | undefined {
  const { isBalancing, moving } = observed.catalog;
  const leaving = goal.shards.flatMap(({ name, drain }) => (drain && listingOf(observed, name)) || []);
  const [listing] = leaving;
  if (listing === undefined) return undefined;
  if (!isBalancing && leaving.some(({ chunks }) => chunks > 0))
    return { kind: "startBalancer", reason: "only the balancer moves chunks" };
  const waiting = leaving.find(({ isDraining }) => !isDraining);
  if (waiting !== undefined) return { kind: "beginDrain", shard: waiting.name };

  const { name: shard, chunks, databases } = listing;
  const delay = awaitsCleanup(observed)
    ? "; a chunk that left a shard can return only 15 minutes later (orphanCleanupDelaySecs)"
    : "";
  if (chunks > 0) return waitFor(`the balancer to move ${counted(chunks, "chunk")} off ${shard}${delay}`);
  if (moving !== undefined) return waitFor(`the move of ${JSON.stringify(moving)} to end`);
  const staying = goal.shards.filter(({ drain }) => !drain);
  const to = best(staying, ({ name }) => [-(shardOf(observed, name)?.bytes ?? Infinity)])?.name ?? "";
  const [namespace] = shardOf(observed, shard)?.movable ?? [];
  if (namespace !== undefined) return { kind: "moveCollection", shard, namespace, to };
  const [database] = databases;
  if (database !== undefined) return { kind: "movePrimary", shard, database, to };
  return { kind: "removeShard", shard, reason: "its disks stay" };
}
