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
import { forceRequestIn, forceToken } from "./forceToken";
import { membershipIsDone } from "./membership";
import { type Decision, type Step, blocked, describeStates, waitFor } from "./step";
import { type Goal, type Running, type World, hostsOf, processAt, stays } from "./world";

/** The member that brings data founds the set, because the initial sync of every other member erases what that holds. */
export function found(world: World, goal: Goal): Decision {
  const starting = hostsOf(goal.config).filter((host) => processAt(world, host).health === "starting");
  if (starting.length > 0) return waitFor(`${shortNames(starting)} to start`, starting);
  const holdsData = (host: string): boolean => processAt(world, host).holds === "data";
  const host =
    best(goal.config.members, ({ host, priority }) => [priority > 0 && holdsData(host), priority])?.host ?? "";
  const left = world.earlierSet?.locations.join(", ");
  return {
    kind: "found",
    host,
    config: goal.config,
    reason: holdsData(host) ? `${shortName(host)} brings its data` : "every member is empty",
    ...(left !== undefined && {
      risk: `apps get a new set, without the data of the one that ran before${left && `; nothing in ${left} is deleted`}`,
    }),
  };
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
  // A member that is merely down may come back, but one that waits on an empty directory waits for this very commit.
  const isStuck = lost.some((host) => processAt(world, host).pod?.waitsEmpty);
  if (canCommit(world.config.members) || (membershipIsDone(world, goal) && !isStuck)) return undefined;
  // A committed config allows one more reconfig, which must bring the majority back.
  const mendsByLeaving = (host: string): boolean =>
    (!stays(world, goal, host) || memberAt(goal.config, host)?.votes === 0) &&
    canCommit(world.config.members.filter((member) => member.host !== host));
  if (world.committed && lost.some(mendsByLeaving)) return undefined;
  return forceIfAsked(world, world.config, goal, "no config can be committed, because too few data members vote", lost);
}

/** The gate checks that the request names this survivor and its write. */
function forceIfAsked(world: World, config: SetConfig, goal: Goal, cause: string, lost: readonly string[]): Decision {
  const step = force(world, config);
  if (step !== undefined && forceRequestIn(goal.force, world) !== undefined) return step;
  const token = step && forceToken(world, step.host);
  return blocked(
    `${cause}${lost.length > 0 ? ` (${describeStates(world, lost)})` : ""}`,
    `bring them back${wayOutIfLost(world, token)}`,
    lost,
  );
}

/** A token needs a config and a survivor that were really read. Earlier steps of the same plan only predict them. */
function wayOutIfLost(world: World, token: string | undefined): string {
  const ifLost = "; if they are lost for good,";
  if (world.configToken === undefined) return `${ifLost} move or remove them in an update of their own`;
  if (token !== undefined)
    return `${ifLost} move or remove them and set forceReconfig: ${token}, which can lose writes`;
  return world.primary === undefined
    ? ""
    : `${ifLost} run pulumi destroy, which keeps all data, and then pulumi up, so that the others can be read`;
}

/** The freshest survivor becomes the only voter, so it is elected; the usual steps then rebuild the rest. */
function force(world: World, config: SetConfig): (Step & { readonly host: string }) | undefined {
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
export function refuseArmedRequests(world: World, goal: Goal): Decision | undefined {
  if (forceRequestIn(goal.force, world) !== undefined)
    return blocked("forceReconfig is set, but the set has a primary", "take forceReconfig out");
  if (goal.startEmpty !== undefined && goal.startEmpty === world.earlierSet?.token)
    return blocked("startEmpty is set, but the set runs with its data", "take startEmpty out");
  return undefined;
}
