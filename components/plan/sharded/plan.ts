// The cluster's plan: its decider, run to the end on a model.
import { standingIn } from "../../shared/sharding";
import { seriesOf } from "../../shared/versions";
import type { Blocked } from "../decision";
import { type PlanDocument, documentWithoutPlan } from "../document";
import { decideForCluster } from "./decide";
import {
  type ClusterGoal,
  type ObservedCluster,
  type ReadCluster,
  emptyShard,
  firstShardOf,
  listingOf,
  recordDue,
  shardOf,
} from "./observed";
import { type ClusterStep, applyClusterStep, describeClusterStep, risksOfClusterStep, withCatalog } from "./steps";

export interface ClusterPlan {
  readonly goal: ClusterGoal;
  readonly steps: readonly { readonly step: ClusterStep; readonly before: ReadCluster }[];
  readonly end: ReadCluster;
  /** Why the steps stop short of the goal. */
  readonly blocked?: Blocked;
}

export function planCluster(start: ReadCluster, goal: ClusterGoal): ClusterPlan {
  const steps: { step: ClusterStep; before: ReadCluster }[] = [];
  for (let end = start; ;) {
    end = { ...end, record: recordDue(end, goal) };
    const decision = decideForCluster(end, goal);
    if (decision === undefined || decision.kind === "blocked") return { goal, steps, end, blocked: decision };
    if (decision.kind === "wait") end = settled(end);
    else {
      steps.push({ step: decision, before: end });
      end = applyClusterStep(end, decision, goal);
    }
  }
}

/** Once every wait is over. */
function settled(cluster: ReadCluster): ReadCluster {
  const { listed, isBalancing } = cluster.catalog;
  return {
    ...withCatalog(cluster, {
      moving: undefined,
      listed: listed.map((listing) => (listing.isDraining && isBalancing ? { ...listing, chunks: 0 } : listing)),
    }),
    routers: cluster.routers.map((router) => ({ ...router, trouble: undefined })),
  };
}

/**
 * For a preview: the cluster once each set has had its own update. A silent set that has never been part of the cluster
 * is one that this update makes.
 */
export function withSetsUpdated(observed: ObservedCluster, goal: ClusterGoal): ObservedCluster {
  const { record, catalog, shards, stages } = observed;
  const changesSeries = stages.some(({ version }) => version && seriesOf(version) !== seriesOf(goal.version ?? ""));
  const isNewCluster = record === undefined && shards.every(({ identity }) => identity === undefined);
  const featureCompatibility = [seriesOf(goal.version ?? "")];
  const fresh = { clusterId: "new", admitsOperator: false, isBalancing: true, featureCompatibility, listed: [] };
  const isNew = (name: string): boolean =>
    !shardOf(observed, name) && !listingOf(observed, name) && !standingIn(record, name);
  return {
    ...observed,
    record: record && changesSeries && catalog?.isBalancing ? { ...record, holdsBalancer: true } : record,
    stages: stages.map((set) => ({ ...set, version: goal.version, isRollingOut: false, down: [] })),
    catalog: catalog ?? (isNewCluster ? fresh : undefined),
    shards: [
      ...shards,
      ...goal.shards
        .map(({ name }) => name)
        .filter(isNew)
        .map(emptyShard),
    ],
  };
}

export function blankClusterDocument(goal: ClusterGoal, notes: readonly string[]): PlanDocument {
  return { ...documentWithoutPlan(`${firstShardOf(goal)} cluster`, notes), subject: "cluster" };
}

export function clusterDocumentOf({ goal, steps, end }: ClusterPlan): PlanDocument {
  const left = goal.shards.filter(({ drain }) => drain).map(({ name }) => name);
  const admitsApps = (shardOf(end, firstShardOf(goal))?.users.length ?? 0) > 0;
  const notes = [
    ...left.map((name) => `after this update the shard ${name} can be taken out of sharding.shards`),
    ...(admitsApps ? [`apps can still log in on ${firstShardOf(goal)} directly, until a second shard is added`] : []),
  ];
  return {
    ...blankClusterDocument(goal, notes),
    basis: "live set",
    restarts: steps.filter(({ step }) => step.kind === "restartRouter").length,
    steps: steps.map(({ step }) => ({ kind: step.kind, text: describeClusterStep(step), reason: step.reason })),
    risks: [...new Set(steps.flatMap(({ step, before }) => risksOfClusterStep(step, before, goal)))],
  };
}
