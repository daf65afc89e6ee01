// Rules for a set that has no primary: initiating it, waiting for an election, and the forced reconfig.
import { shortName, shortNames } from "../shared/names";
import {
  type Member,
  type SetConfig,
  canAcknowledge,
  hasQuorum,
  isBackupMember,
  majorityOf,
  memberAt,
  votersOf,
} from "../shared/setConfig";
import { best } from "../shared/values";
import { type Decision, blocked, describeStates, waitFor, wayToBeLetIn } from "./decision";
import { forceRequestIn, forceToken } from "./forceToken";
import { membershipIsDone } from "./membership";
import { type Goal, type Observed, type Running, hostsOf, podHostsOf, processAt, stays } from "./observed";
import type { StepOf } from "./steps";

/** The member that brings data initiates the set, because the initial sync of every other member erases what that holds. */
export function initiateOnBestMember(observed: Observed, goal: Goal): Decision {
  // A pod that is no longer declared may be the one that holds the set.
  const starting = [...new Set([...hostsOf(goal.config), ...podHostsOf(observed)])].filter(
    (host) => processAt(observed, host).health === "starting",
  );
  if (starting.length > 0) return waitFor(`${shortNames(starting)} to start`, starting);
  const holdsData = (host: string): boolean => processAt(observed, host).holds === "data";
  const host =
    best(goal.config.members, ({ host, priority }) => [priority > 0 && holdsData(host), priority])?.host ?? "";
  const reason = holdsData(host) ? `${shortName(host)} brings its data` : "every member is empty";
  return { kind: "initiate", host, config: goal.config, reason };
}

export function regainPrimary(observed: Observed, config: SetConfig, goal: Goal): Decision {
  const isPresent = ({ host }: Member): boolean => processAt(observed, host).health !== "down";
  const lost = config.members.filter((member) => !isPresent(member)).map(({ host }) => host);
  // A member that came back empty votes, but cannot be elected.
  const hasCandidate = config.members.some(
    ({ host, priority }) =>
      priority > 0 &&
      (processAt(observed, host).optime !== undefined || processAt(observed, host).health === "starting"),
  );
  if (hasQuorum(config, isPresent) && hasCandidate) {
    return waitFor(
      "a primary to be elected",
      hostsOf(config).filter((host) => processAt(observed, host).health !== "healthy"),
    );
  }
  if (observed.distantPrimary !== undefined) {
    return blocked(
      `the set has a primary, but ${describeStates(observed, [observed.distantPrimary])}`,
      "mend the way to it from here",
      [observed.distantPrimary],
    );
  }
  const present = votersOf(config).filter(isPresent).length;
  const shortage =
    present < majorityOf(config)
      ? `only ${present} of ${votersOf(config).length} voters answer`
      : "no electable member with data answers";
  return forceIfAsked(observed, config, goal, `the set has no primary, because ${shortage}`, lost);
}

/** A primary that an arbiter helped to elect may lack a majority of data members, and then it takes no reconfig. */
export function regainCommitment(observed: Running, goal: Goal): Decision | undefined {
  const lost = hostsOf(observed.config).filter((host) => processAt(observed, host).health === "down");
  const canCommit = (members: readonly Member[]): boolean =>
    canAcknowledge({ ...observed.config, members }, "majority", ({ host }) => !lost.includes(host));
  // A member that is merely down may come back, but one that waits on an empty directory waits for this very commit.
  const isStuck = lost.some((host) => processAt(observed, host).pod?.waitsEmpty);
  if (canCommit(observed.config.members) || (membershipIsDone(observed, goal) && !isStuck)) return undefined;
  // A committed config allows one more reconfig, which must bring the majority back.
  const mendsByLeaving = (host: string): boolean =>
    (!stays(observed, goal, host) || memberAt(goal.config, host)?.votes === 0) &&
    canCommit(observed.config.members.filter((member) => member.host !== host));
  if (observed.committed && lost.some(mendsByLeaving)) return undefined;
  return forceIfAsked(
    observed,
    observed.config,
    goal,
    "no config can be committed, because too few data members vote",
    lost,
  );
}

/** The gate checks that the request names this survivor and its write. */
function forceIfAsked(
  observed: Observed,
  config: SetConfig,
  goal: Goal,
  cause: string,
  lost: readonly string[],
): Decision {
  const step = forceOnFreshest(observed, config);
  const wayIn = wayToBeLetIn(observed, lost);
  if (step !== undefined && wayIn === undefined && forceRequestIn(goal.force, observed) !== undefined) return step;
  const token = step && forceToken(observed, step.host, goal);
  return blocked(
    `${cause}${lost.length > 0 ? ` (${describeStates(observed, lost)})` : ""}`,
    wayIn ?? `bring them back${wayToDeclareAgain(observed, goal, lost)}${wayOutIfLost(observed, token)}`,
    lost,
  );
}

/** After a destroy, an edit can leave out members whose data is whole. Declaring them again loses nothing, unlike a force. */
function wayToDeclareAgain(observed: Observed, goal: Goal, lost: readonly string[]): string {
  const undeclared = lost.filter((host) => !memberAt(goal.config, host) && !podHostsOf(observed).includes(host));
  const { locations = [] } = observed.earlierSet ?? {};
  return undeclared.length > 0 && locations.length > 0
    ? `: declare ${shortNames(undeclared)} again, since the set's data lies in ${locations.join(", ")}`
    : "";
}

/** A token needs a config and a survivor that were really read. Earlier steps of the same plan only predict them. */
function wayOutIfLost(observed: Observed, token: string | undefined): string {
  const ifLost = "; if they are lost for good,";
  if (observed.configToken === undefined) return `${ifLost} move or remove them in an update of their own`;
  if (token !== undefined)
    return `${ifLost} move or remove them and set forceReconfig: ${token}, which can lose writes`;
  // An earlier step of this plan may move a member back to its data, which the refusal then keeps from being read.
  const hasUnreadMember = Object.values(observed.processes).some(({ health }) => health === "starting");
  return observed.primary === undefined && !hasUnreadMember
    ? `${ifLost} restore a backup into a new set`
    : `${ifLost} run pulumi destroy, which keeps all data, and then pulumi up, so that the others can be read`;
}

/** The freshest survivor becomes the only voter, so it is elected; the usual steps then rebuild the rest. */
function forceOnFreshest(observed: Observed, config: SetConfig): StepOf<"force"> | undefined {
  const survivors = config.members.filter(({ host }) => processAt(observed, host).optime !== undefined);
  const freshest = best(
    survivors.filter((member) => member.buildIndexes),
    (member) => [...(processAt(observed, member.host).optime ?? []), member.priority, !isBackupMember(member)],
  );
  if (freshest === undefined) return undefined;
  const members = config.members
    .filter((member) => !member.arbiterOnly)
    .map((member) =>
      member === freshest
        ? { ...member, votes: 1, priority: member.priority || 1, hidden: false, secondaryDelaySecs: 0 }
        : { ...member, votes: 0, priority: 0 },
    );
  return { kind: "force", host: freshest.host, config: { ...config, members }, reason: "it is the freshest survivor" };
}

/** A request that is left armed on a healthy set would fire, unreviewed, at the next outage. */
export function refuseArmedRequests(observed: Observed, goal: Goal): Decision | undefined {
  if (forceRequestIn(goal.force, observed) !== undefined)
    return blocked("forceReconfig is set, but the set has a primary", "take forceReconfig out");
  return undefined;
}

export function refuseStartEmpty({ config, earlierSet }: Observed, { startEmpty }: Goal): Decision | undefined {
  if (config === undefined || startEmpty === undefined || startEmpty !== earlierSet?.token) return undefined;
  return blocked(
    "startEmpty is set, but the set runs with its data",
    "take startEmpty out; or, to give that data up, run pulumi destroy first, and the next update sets the data aside",
  );
}
