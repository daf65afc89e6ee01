// Judges each step on a cluster against one observation, whichever rule proposed it.
import { shortName } from "../../shared/names";
import { standingIn } from "../../shared/sharding";
import { same } from "../../shared/values";
import { isAtLeast, seriesOf } from "../../shared/versions";
import { type Blocked, blocked } from "../decision";
import {
  type ClusterGoal,
  type ReadCluster,
  type Router,
  firstShardOf,
  listingOf,
  shardOf,
  shardsThatMatter,
} from "./observed";
import { areSetsAlike } from "./security";
import type { ClusterStep } from "./steps";

/** The end of the plan is judged too: Pulumi then makes users, and deletes the sets that are no longer declared. */
export type Move = ClusterStep | { readonly kind: "finish" };

export interface ClusterGuard {
  readonly invariant: number;
  readonly rule: string;
  objection(move: Move, observed: ReadCluster, goal: ClusterGoal): Blocked | undefined;
}

const plannerFault = (cause: string): Blocked => blocked(cause, "this is a bug in pulumi-mongodb-replica-set");
const PUT_BACK = "put its own disks back, and change nothing by hand";

/** `addShard` would overwrite the shards' own record of their cluster, and new users would let apps read nothing. */
const sameCluster: ClusterGuard = {
  invariant: 11,
  rule: "no empty set takes the place of an earlier one",
  objection(_, observed, goal) {
    const { record, catalog } = observed;
    const identities = shardsThatMatter(observed, goal).map(({ name }) => shardOf(observed, name)?.identity);
    const other = [record, ...identities].find((known) => known?.clusterId && known.clusterId !== catalog.clusterId);
    if (other === undefined) return undefined;
    const cause = `the config servers hold the cluster ${catalog.clusterId}, but the data belongs to the cluster ${other.clusterId}`;
    return blocked(cause, `find the set whose disks were replaced, ${PUT_BACK}`);
  },
};

const sameShards: ClusterGuard = {
  invariant: 11,
  rule: "no empty set takes the place of an earlier one",
  objection(_, observed, goal) {
    for (const { name } of shardsThatMatter(observed, goal)) {
      const { shardName } = shardOf(observed, name)?.identity ?? {};
      const isListed = listingOf(observed, name) !== undefined;
      if (isListed ? shardName !== name : (shardName ?? name) !== name)
        return blocked(
          `the shard ${name} holds ${shardName ? `the data of ${shardName}` : "none of its data"}`,
          PUT_BACK,
        );
      if (!isListed && standingIn(observed.record, name) === "joined")
        return blocked(
          `the cluster no longer lists the shard ${name}`,
          "if it was removed, give it drain: true; otherwise put the config servers' latest disks back",
        );
    }
    return undefined;
  },
};

const listedShardsStay: ClusterGuard = {
  invariant: 15,
  rule: "a shard stops only when the cluster no longer lists it",
  objection(_, { catalog }, goal) {
    const stray = catalog.listed.find(({ name }) => !goal.shards.some((shard) => shard.name === name));
    return (
      stray &&
      blocked(
        `the cluster lists the shard ${stray.name}, which sharding.shards lacks`,
        "declare it with drain: true, and take it out once that update has finished",
      )
    );
  },
};

const fitToJoin: ClusterGuard = {
  invariant: 7,
  rule: "a shard brings no data that the cluster would hide or overwrite",
  objection(move, observed, goal) {
    if (move.kind !== "addShard") return undefined;
    const { databases = [], uncopied = [], otherFeatures } = shardOf(observed, move.shard) ?? {};
    if (move.shard !== firstShardOf(goal)) {
      if (listingOf(observed, firstShardOf(goal)) === undefined) return plannerFault("the first shard is not listed");
      return databases.length > 0 || standingIn(observed.record, move.shard) === "left"
        ? blocked(
            `the disks of the new shard ${move.shard} have been used before`,
            "give it a name that was never used",
          )
        : undefined;
    }
    if (uncopied.length > 0) return plannerFault("the config servers lack the set's users");
    // A set that has only ever run as a shard reports the series before its own, and has nothing to lose.
    return otherFeatures && databases.length > 0
      ? blocked(
          `${move.shard} has the features of ${otherFeatures[0]}, and the cluster would change them to ${otherFeatures[1]}`,
          "take sharding out, and set featureCompatibilityVersion first",
        )
      : undefined;
  },
};

const usersCopiedOnce: ClusterGuard = {
  invariant: 7,
  rule: "once the routers serve, the cluster's users are its own",
  objection(move, observed, goal) {
    return move.kind === "copyUsers" && listingOf(observed, firstShardOf(goal)) !== undefined
      ? plannerFault("a copy would replace the users that were made since")
      : undefined;
  },
};

/** With a second shard, data moves. A direct write would then fail, or for some users be acknowledged and lost. */
const noDirectClients: ClusterGuard = {
  invariant: 15,
  rule: "apps use the routers before there is a second shard",
  objection(move, observed, goal) {
    const first = firstShardOf(goal);
    if (move.kind !== "dropOwnUsers" && (move.kind !== "addShard" || move.shard === first)) return undefined;
    const { clients } = shardOf(observed, first) ?? {};
    if (clients === undefined)
      return blocked(
        `a member of ${first} did not say who is connected to it`,
        "bring it back, or take it out of members",
      );
    if (clients.length === 0) return undefined;
    return blocked(
      `sharding.shards: these clients still talk to ${first} directly: ${clients.join(", ")}`,
      "restart them with the routers' URI, which an update with sharding and no new shard puts into their Secrets",
    );
  },
};

const noDirectLogins: ClusterGuard = {
  invariant: 15,
  rule: "apps use the routers before there is a second shard",
  objection(move, observed, goal) {
    const first = firstShardOf(goal);
    const admitsApps = (shardOf(observed, first)?.users.length ?? 0) > 0;
    if (move.kind === "dropOwnUsers" && listingOf(observed, first) === undefined)
      return plannerFault("no router serves these users yet");
    return move.kind === "addShard" && move.shard !== first && admitsApps
      ? plannerFault(`${first} still has users of its own`)
      : undefined;
  },
};

/** A write through a router would begin a second copy on a new shard, and a removed shard would take the database along. */
const everyDatabaseKnown: ClusterGuard = {
  invariant: 7,
  rule: "the catalog knows every database",
  objection(move, observed) {
    if (move.kind !== "addShard" && move.kind !== "removeShard") return undefined;
    const hiding = observed.shards.find(
      ({ name, unregistered }) => listingOf(observed, name) && unregistered.length > 0,
    );
    return hiding && plannerFault(`${hiding.name} holds a database that is not registered`);
  },
};

const declaredDrain: ClusterGuard = {
  invariant: 14,
  rule: "a shard is drained only where the stack says so",
  objection(move, _, goal) {
    if (!("shard" in move) || !["beginDrain", "moveCollection", "movePrimary", "removeShard"].includes(move.kind))
      return undefined;
    const isDeclared = goal.shards.slice(1).some(({ name, drain }) => name === move.shard && drain);
    return isDeclared ? undefined : plannerFault(`${move.shard} is not to be drained`);
  },
};

const collectionsFirst: ClusterGuard = {
  invariant: 2,
  rule: "writes fail to the collections that move with a database, so each moves before it",
  objection(move, observed) {
    const isLeft = (namespace: string): boolean =>
      move.kind === "movePrimary" && namespace.startsWith(`${move.database}.`);
    return move.kind === "movePrimary" && shardOf(observed, move.shard)?.movable.some(isLeft)
      ? plannerFault(`${move.database} still has collections on ${move.shard}`)
      : undefined;
  },
};

const oneRouterDown: ClusterGuard = {
  invariant: 5,
  rule: "one router is down at a time",
  objection(move, { routers }) {
    if (move.kind !== "restartRouter") return undefined;
    const down = routers.filter(({ trouble }) => trouble !== undefined).map(({ host }) => host);
    // The restart of a router that does not serve costs nothing.
    return down.length === 0 || down.includes(move.host)
      ? undefined
      : blocked(
          `cannot restart ${shortName(move.host)} while ${shortName(down[0] ?? "")} is down`,
          "bring it back",
          down,
        );
  },
};

const isSettled = ({ trouble, outdated }: Router): boolean => trouble === undefined && outdated === undefined;

function refuseAbsent({ stages }: ReadCluster, purpose: string): Blocked | undefined {
  const down = stages.flatMap((set) => set.down);
  return down.length > 0 ? blocked(`cannot ${purpose} while ${down.join(", ")} is down`, "bring it back") : undefined;
}

/** Two processes that are two stages apart may share no key, no CA or no kind of connection. */
const oneStageApart: ClusterGuard = {
  invariant: 15,
  rule: "a stage of the key or of TLS begins only when every process has the one before",
  objection(move, observed) {
    if (move.kind !== "stage" || observed.stages.some(({ security }) => same(security, move.security)))
      return undefined;
    return areSetsAlike(observed) && observed.routers.every(isSettled)
      ? refuseAbsent(observed, "change the keys or TLS")
      : plannerFault("some process lacks the present stage");
  },
};

/** A router does not talk to an older mongod, and a process stops at features that are newer than itself. */
const versionsInTurn: ClusterGuard = {
  invariant: 15,
  rule: "the sets are upgraded first, then the routers, and the features last",
  objection(move, observed, goal) {
    if (move.kind !== "restartRouter" && move.kind !== "setFeatureCompatibility") return undefined;
    const series = seriesOf(goal.version ?? "");
    const older = observed.stages.find(({ version }) => version !== undefined && !isAtLeast(version, series));
    if (older !== undefined)
      return blocked(`${older.setName} still runs ${older.version}`, "run pulumi up with no --target");
    if (move.kind === "restartRouter") return undefined;
    return observed.routers.every(isSettled)
      ? refuseAbsent(observed, "change the feature compatibility version")
      : plannerFault("a router has yet to restart");
  },
};

export const CLUSTER_GUARDS = {
  sameCluster,
  sameShards,
  listedShardsStay,
  fitToJoin,
  usersCopiedOnce,
  noDirectClients,
  noDirectLogins,
  everyDatabaseKnown,
  declaredDrain,
  collectionsFirst,
  oneRouterDown,
  oneStageApart,
  versionsInTurn,
};

export function clusterGate(
  move: Move,
  observed: ReadCluster,
  goal: ClusterGoal,
  guards: readonly ClusterGuard[] = Object.values(CLUSTER_GUARDS),
): Blocked | undefined {
  for (const guard of guards) {
    const refusal = guard.objection(move, observed, goal);
    if (refusal) return { ...refusal, fix: `${refusal.fix} (invariant ${guard.invariant}: ${guard.rule})` };
  }
  return undefined;
}
