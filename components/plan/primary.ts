// Rules for a set that has no primary: founding it, waiting for an election, and the forced reconfig.
import { shortName, shortNames } from "../spec/names";
import {
  type Member,
  type SetConfig,
  canAcknowledge,
  hasQuorum,
  majorityOf,
  memberAt,
  votersOf,
} from "../spec/setConfig";
import { best } from "../spec/values";
import { membershipIsDone } from "./membership";
import { type Decision, type Step, blocked, blockedBy, describeStates, waitFor } from "./step";
import { type Goal, type Running, type World, hostsOf, processAt, stays } from "./world";

export function found(world: World, goal: Goal): Decision {
  const hosts = hostsOf(goal.config);
  const starting = hosts.filter((host) => processAt(world, host).health === "starting");
  if (starting.length > 0) return waitFor(`${shortNames(starting)} to start`, starting);
  const unready = hosts.filter((host) => processAt(world, host).health !== "blank");
  if (unready.length > 0) {
    const change = world.foundedBefore ? "read the set" : "found the set";
    return { ...blockedBy(world, change, unready), fix: "mend the cause and run pulumi up again" };
  }
  if (world.foundedBefore) {
    return blocked(
      "the set ran before, but now every member is empty",
      "check that the disks are mounted, or restore one; to found an empty set, run pulumi up with --replace and the URN of this resource",
    );
  }
  const founder = best(goal.config.members, ({ host, priority }) => [
    priority > 0 && processAt(world, host).holds === "data",
    priority,
  ]);
  return (
    refuseToOverwrite(
      world,
      hosts.filter((host) => host !== founder?.host),
    ) ?? { kind: "found", host: founder?.host ?? "", config: goal.config, reason: "every member is empty" }
  );
}

/** An initial sync drops every database of the member. */
export function refuseToOverwrite(world: World, joining: readonly string[]): Decision | undefined {
  const occupied = joining.filter(
    (host) => processAt(world, host).health === "blank" && processAt(world, host).holds === "data",
  );
  if (occupied.length === 0) return undefined;
  return blocked(
    `${shortNames(occupied)} holds databases of its own, which joining would erase`,
    "start it on an empty directory",
  );
}

export function regainPrimary(world: World, config: SetConfig, goal: Goal): Decision {
  const isPresent = ({ host }: Member): boolean => processAt(world, host).health !== "down";
  const lost = config.members.filter((member) => !isPresent(member)).map(({ host }) => host);
  // A member that came back empty votes, but cannot be elected.
  const hasCandidate = config.members.some(
    ({ host, priority }) =>
      priority > 0 && (processAt(world, host).optime !== undefined || processAt(world, host).health === "starting"),
  );
  if (hasQuorum(config, isPresent) && hasCandidate) {
    return waitFor(
      "a primary to be elected",
      hostsOf(config).filter((host) => processAt(world, host).health !== "healthy"),
    );
  }
  if (world.distantPrimary !== undefined) {
    return blocked(
      `the set has a primary, but ${describeStates(world, [world.distantPrimary])}`,
      "mend the way to it from here",
      [world.distantPrimary],
    );
  }
  const present = votersOf(config).filter(isPresent).length;
  const shortage =
    present < majorityOf(config)
      ? `only ${present} of ${votersOf(config).length} voters answer`
      : "no electable member with data answers";
  return forceIfAsked(world, config, goal, `the set has no primary, because ${shortage}`, lost);
}

/** A primary that an arbiter helped to elect may lack a majority of data members, and then it takes no reconfig. */
export function regainCommitment(world: Running, goal: Goal): Decision | undefined {
  const lost = hostsOf(world.config).filter((host) => processAt(world, host).health === "down");
  const canCommit = (members: readonly Member[]): boolean =>
    canAcknowledge({ ...world.config, members }, "majority", ({ host }) => !lost.includes(host));
  if (canCommit(world.config.members) || membershipIsDone(world, goal)) return undefined;
  // A committed config allows one more reconfig, which must bring the majority back.
  const mendsByLeaving = (host: string): boolean =>
    (!stays(world, goal, host) || memberAt(goal.config, host)?.votes === 0) &&
    canCommit(world.config.members.filter((member) => member.host !== host));
  if (world.committed && lost.some(mendsByLeaving)) return undefined;
  return forceIfAsked(world, world.config, goal, "no config can be committed, because too few data members vote", lost);
}

function forceIfAsked(world: World, config: SetConfig, goal: Goal, cause: string, lost: readonly string[]): Decision {
  const isAsked = goal.force !== undefined && goal.force === world.configToken;
  // A config that is only predicted has no token yet.
  const how =
    world.configToken === undefined
      ? "in an update of their own"
      : `and set forceReconfig: ${world.configToken}, which can lose writes`;
  return (
    (isAsked ? force(world, config) : undefined) ??
    blocked(
      `${cause}${lost.length > 0 ? ` (${describeStates(world, lost)})` : ""}`,
      `bring them back; if they are lost for good, move or remove them ${how}`,
      lost,
    )
  );
}

/** The freshest survivor becomes the only voter, so it is elected; the usual steps then rebuild the rest. */
function force(world: World, config: SetConfig): Step | undefined {
  const survivors = config.members.filter(({ host }) => processAt(world, host).optime !== undefined);
  const freshest = best(
    survivors.filter((member) => member.buildIndexes),
    ({ host, priority }) => [...(processAt(world, host).optime ?? []), priority],
  );
  if (freshest === undefined) return undefined;
  const members = config.members
    .filter((member) => !member.arbiterOnly)
    .map((member) =>
      member === freshest
        ? { ...member, votes: 1, priority: member.priority || 1, hidden: false, secondaryDelaySecs: 0 }
        : { ...member, votes: 0, priority: 0 },
    );
  const lastWrite = new Date((processAt(world, freshest.host).optime?.[1] ?? 0) * 1000).toISOString();
  return {
    kind: "force",
    host: freshest.host,
    config: { ...config, members },
    reason: "it is the freshest survivor",
    risk: `forced reconfig: writes after ${lastWrite}, the last that ${shortName(freshest.host)} holds, are lost even if a majority acknowledged them`,
  };
}

/** A request that is left armed on a healthy set would fire, unreviewed, at the next outage. */
export function refuseNeedlessForce(world: World, goal: Goal): Decision | undefined {
  if (goal.force === undefined || goal.force !== world.configToken) return undefined;
  return blocked("forceReconfig is set, but the set has a primary", "take forceReconfig out");
}
