// The kinds of step on a cluster: their text, their effect on the model, and their risks.
import { shortName } from "../../shared/names";
import { counted } from "../../shared/problem";
import { OPERATOR } from "../../shared/sharding";
import { size } from "../../shared/units";
import { same } from "../../shared/values";
import { isAtLeast } from "../../shared/versions";
import type { Security, SecurityGoal } from "../observed";
import { stageAt } from "../security";
import { clientsCutOff, securityChanges, untrustingCutOff } from "../steps/wording";
import {
  BEHIND,
  type Catalog,
  type ClusterGoal,
  type Listing,
  RENEWED,
  type ReadCluster,
  type Shard,
  emptyShard,
  firstShardOf,
  listingOf,
  recordOfJoining,
  setsOf,
  shardOf,
} from "./observed";

interface OnShard {
  readonly shard: string;
}

export type ClusterStep = { readonly reason?: string } & (
  | { readonly kind: "admitOperator" | "startBalancer" }
  | { readonly kind: "restartRouter"; readonly host: string }
  | { readonly kind: "stage"; readonly from: Security; readonly security: Security }
  | { readonly kind: "setFeatureCompatibility"; readonly from: string; readonly version: string }
  | (OnShard & {
      readonly kind: "copyUsers" | "dropOwnUsers" | "addShard" | "beginDrain" | "stopDrain" | "removeShard";
    })
  | (OnShard & { readonly kind: "registerDatabase"; readonly database: string })
  | (OnShard & { readonly kind: "moveCollection"; readonly namespace: string; readonly to: string })
  | (OnShard & { readonly kind: "movePrimary"; readonly database: string; readonly to: string })
);

/** The operator's password follows the new key while both hold, so no router's cache can lock the provider out. */
export function operatorKeyOf({ keys }: Security, goal: SecurityGoal | undefined): string | undefined {
  return keys.find((key) => key === goal?.key) ?? keys[0];
}

/** Names that apps chose appear as JSON, so that they cannot break the line. */
const quoted = (name: string): string => JSON.stringify(name);

/** Such a stage restarts no member but an arbiter. */
export function changesOnlyCertificate({ from, security }: Extract<ClusterStep, { kind: "stage" }>): boolean {
  return !same(from, security) && same(from, stageAt(security, from));
}

export function describeClusterStep(step: ClusterStep): string {
  switch (step.kind) {
    case "stage": {
      if (changesOnlyCertificate(step)) return "give the members of every set a new certificate";
      const changes = securityChanges(step.from, step.security).join("; ") || "finish the change of keys or TLS";
      return `${changes}, with a rolling restart of the config servers and then of each shard`;
    }
    case "setFeatureCompatibility":
      return `feature compatibility version ${step.from} -> ${step.version}`;
    case "admitOperator":
      return `make the user ${OPERATOR}`;
    case "startBalancer":
      return "start the balancer";
    case "restartRouter":
      return `restart ${shortName(step.host)}`;
    case "copyUsers":
      return `copy the users and roles of ${step.shard} to the config servers`;
    case "dropOwnUsers":
      return `remove the shard ${step.shard}'s own users`;
    case "addShard":
      return `add the shard ${step.shard}`;
    case "beginDrain":
      return `drain the shard ${step.shard}`;
    case "stopDrain":
      return `stop draining the shard ${step.shard}`;
    case "removeShard":
      return `remove the shard ${step.shard}`;
    case "registerDatabase":
      return `register the database ${quoted(step.database)} on ${step.shard}`;
    case "moveCollection":
      return `move the collection ${quoted(step.namespace)} to ${step.to}`;
    case "movePrimary":
      return `move the database ${quoted(step.database)} to ${step.to}`;
  }
}

export function withCatalog(before: ReadCluster, changes: Partial<Catalog>): ReadCluster {
  return { ...before, catalog: { ...before.catalog, ...changes } };
}

function withListing(before: ReadCluster, name: string, change: (listing: Listing) => Partial<Listing>): ReadCluster {
  const listed = before.catalog.listed.map((each) => (each.name === name ? { ...each, ...change(each) } : each));
  return withCatalog(before, { listed });
}

function withShard(before: ReadCluster, name: string, change: (shard: Shard) => Partial<Shard>): ReadCluster {
  return { ...before, shards: before.shards.map((each) => (each.name === name ? { ...each, ...change(each) } : each)) };
}

const without = (names: readonly string[], name: string): string[] => names.filter((other) => other !== name);

/** The cluster just after the step, as the preview predicts it. */
export function applyClusterStep(before: ReadCluster, step: ClusterStep, goal: ClusterGoal): ReadCluster {
  const { clusterId, listed } = before.catalog;
  const gaining = (cluster: ReadCluster, shard: string, database: string): ReadCluster =>
    withListing(cluster, shard, ({ databases }) => ({ databases: [...databases, database] }));
  switch (step.kind) {
    case "admitOperator":
      return withCatalog(before, { admitsOperator: true });
    case "startBalancer":
      return {
        ...withCatalog(before, { isBalancing: true }),
        record: before.record && { ...before.record, holdsBalancer: undefined },
      };
    case "stage": {
      const { from, security } = step;
      const keepsPassword = operatorKeyOf(from, goal.security) === operatorKeyOf(security, goal.security);
      const outdated = changesOnlyCertificate(step) ? RENEWED : BEHIND;
      return {
        ...withCatalog(before, { admitsOperator: before.catalog.admitsOperator && keepsPassword }),
        stages: before.stages.map((set) => ({ ...set, security, isRollingOut: false })),
        routers: same(from, security) ? before.routers : before.routers.map((router) => ({ ...router, outdated })),
      };
    }
    case "setFeatureCompatibility":
      return withCatalog(before, { featureCompatibility: [step.version] });
    case "restartRouter":
      return {
        ...before,
        routers: before.routers.map((each) => (each.host === step.host ? { host: each.host } : each)),
      };
    case "copyUsers":
      return withShard(before, step.shard, () => ({ uncopied: [] }));
    case "dropOwnUsers":
      return withShard(before, step.shard, () => ({ users: [] }));
    case "addShard": {
      const { databases = [] } = shardOf(before, step.shard) ?? {};
      const added = withCatalog(before, {
        listed: [...listed, { name: step.shard, isDraining: false, databases, chunks: 0 }],
      });
      const joined = { identity: { clusterId, shardName: step.shard }, unregistered: [] };
      return { ...withShard(added, step.shard, () => joined), record: recordOfJoining(before, step.shard) };
    }
    case "beginDrain":
    case "stopDrain":
      return withListing(before, step.shard, () => ({ isDraining: step.kind === "beginDrain" }));
    case "removeShard":
      return withCatalog(before, { listed: listed.filter(({ name }) => name !== step.shard) });
    case "registerDatabase":
      return withShard(gaining(before, step.shard, step.database), step.shard, ({ unregistered }) => ({
        unregistered: without(unregistered, step.database),
      }));
    case "moveCollection":
      return withShard(before, step.shard, ({ movable }) => ({ movable: without(movable, step.namespace) }));
    case "movePrimary":
      return withListing(gaining(before, step.to, step.database), step.shard, ({ databases }) => ({
        databases: without(databases, step.database),
      }));
  }
}

/** What a reviewer must accept. */
export function risksOfClusterStep(step: ClusterStep, before: ReadCluster, goal: ClusterGoal): string[] {
  const { users, unmovable, bytes, movable } = ("shard" in step && shardOf(before, step.shard)) || emptyShard("");
  switch (step.kind) {
    case "stage": {
      const { from, security } = step;
      const fragile = setsOf(goal).flatMap(({ setName, hasNoSpare }) => (hasNoSpare ? setName : []));
      const risks = changesOnlyCertificate(step)
        ? [untrustingCutOff(from.servedBy, security.servedBy)]
        : [clientsCutOff(from, security), fragile.length > 0 && `writes wait while ${fragile.join(", ")} restart`];
      return risks.filter((risk) => risk !== false);
    }
    case "setFeatureCompatibility":
      return isAtLeast(step.from, step.version)
        ? []
        : [`with feature compatibility version ${step.version}, older binaries cannot open the data`];
    case "restartRouter":
      return goal.routers.length === 1
        ? ["apps cannot connect while the only router restarts"]
        : ["cursors and transactions that are open on a router end when it restarts"];
    case "dropOwnUsers":
      return [
        `${users.map(quoted).join(", ")} can no longer log in on ${step.shard} directly, so a job that still has the old URI fails; the routers keep their copies, but have none of a user that was made by hand on this shard after it joined`,
      ];
    case "addShard":
      return step.shard === firstShardOf(goal) && users.length > 0
        ? ["sharding cannot be taken out again, and every app must restart with the routers' URI from its Secret"]
        : [];
    case "beginDrain": {
      const { chunks = 0, databases = [] } = listingOf(before, step.shard) ?? {};
      const parts = [
        counted(chunks, "chunk"),
        counted(movable.length, "unsharded collection"),
        counted(databases.length, "database"),
      ];
      return [
        `about ${size(bytes)} moves from ${step.shard} to the other shards, which need the room: ${parts.join(", ")}`,
      ];
    }
    case "moveCollection":
      return ["writes to a collection wait for a few seconds at the end of its move"];
    case "movePrimary": {
      const copied = unmovable.filter((namespace) => namespace.startsWith(`${step.database}.`)).map(quoted);
      const which = copied.length > 0 ? `${copied.join(", ")}, and to ` : "";
      return [
        `while ${quoted(step.database)} moves, writes fail to ${which}any collection that is made in it after its collections have moved`,
      ];
    }
    case "removeShard":
      return [`a change stream cannot resume from a token that is older than the removal of ${step.shard}`];
    default:
      return [];
  }
}
