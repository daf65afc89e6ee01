import { shortNames } from "../shared/names";
import { memberAt } from "../shared/setConfig";
import { same } from "../shared/values";
import { stuckBackupMember } from "./backupMember";
import { changeConcerns, fallBackToMajority } from "./concerns";
import { type Decision, type Guard, blocked, blockedBy, describeStates, isStep, waitFor } from "./decision";
import { gate } from "./gate";
import { changeFeatureCompatibility, refuseUnreadableVersion } from "./maintenance";
import { followPriorities, membershipIsDone, nextMembershipStep } from "./membership";
import {
  type Goal,
  type Observed,
  type Running,
  hostsOf,
  isDispensable,
  isHealthy,
  isRunning,
  processAt,
  stays,
} from "./observed";
import { growOplogs, resizeOplogs } from "./oplog";
import { changeOptions } from "./options";
import {
  growVolumes,
  moveEmptyMembers,
  pausePods,
  prepareInitiation,
  prepareJoiners,
  refuseLeavingInPause,
  repairPods,
  restartMembers,
  startPods,
  stopPods,
} from "./pods";
import {
  initiateOnBestMember,
  refuseArmedRequests,
  refuseStartEmpty,
  regainCommitment,
  regainPrimary,
} from "./primary";
import { restoreInstead } from "./restore";
import { discardTakenBack, finishSwitch, refuseUnconfirmed, restoreInPlaceAfter } from "./restoreInPlace";
import { changeSecurity, repairSecurity } from "./security";
import type { Step } from "./steps";
import { changeRetention, rebindVolumes } from "./volumes";

/** What to do next; undefined when the set is as declared. A step is returned only if the gate lets it pass. */
export function decide(observed: Observed, goal: Goal, guards?: readonly Guard[]): Decision | undefined {
  const proposal = propose(observed, goal);
  return isStep(proposal) ? (gate(proposal, observed, goal, guards) ?? proposal) : proposal;
}

/** The first rule that applies decides. The order makes a plan short and predictable; the gate makes it safe. */
function propose(observed: Observed, goal: Goal): Decision | undefined {
  if (goal.workload?.paused)
    return changeRetention(observed, goal) ?? pausePods(observed) ?? refuseLeavingInPause(observed, goal);
  return (
    refuseUnconfirmed(observed, goal) ??
    finishSwitch(observed) ??
    refuseUnreadableVersion(observed, goal) ??
    repairSecurity(observed, goal) ??
    repairPods(observed, goal) ??
    refuseForeign(observed, goal) ??
    makeRoom(observed, goal) ??
    startPods(observed, goal) ??
    rebindVolumes(observed, goal) ??
    restoreInPlaceAfter(proposeChange(observed, goal), observed, goal)
  );
}

/** Every declared member has its pod and its volume by now. */
function proposeChange(observed: Observed, goal: Goal): Decision | undefined {
  if (observed.config === undefined)
    return prepareInitiation(observed, goal) ?? restoreInstead(initiateOnBestMember(observed, goal), observed, goal);
  if (!isRunning(observed))
    return (
      moveEmptyMembers(observed, goal) ??
      refuseStartEmpty(observed, goal) ??
      regainPrimary(observed, observed.config, goal)
    );
  return (
    regainCommitment(observed, goal) ??
    refuseArmedRequests(observed, goal) ??
    refuseStartEmpty(observed, goal) ??
    awaitSettled(observed, goal) ??
    discardTakenBack(observed, goal) ??
    changeRetention(observed, goal) ??
    followPriorities(observed, goal) ??
    changeConcerns(observed, goal) ??
    prepareJoiners(observed, goal) ??
    restartAheadOfBackupMember(observed, goal) ??
    changeMembership(observed, goal) ??
    stopPods(observed, goal) ??
    restartMembers(observed, goal) ??
    changeSecurity(observed, goal) ??
    changeOptions(observed, goal) ??
    changeFeatureCompatibility(observed, goal) ??
    growVolumes(observed, goal) ??
    resizeOplogs(observed, goal)
  );
}

/** Syncs and restarts need the room, so volumes and oplogs grow first. What cannot grow yet is left for the end. */
function makeRoom(observed: Observed, goal: Goal): Step | undefined {
  if (!isRunning(observed) || hostsOf(goal.config).some((host) => processAt(observed, host).health === "starting"))
    return undefined;
  return (
    growVolumes(observed, goal, (host) => processAt(observed, host).health !== "down") ?? growOplogs(observed, goal)
  );
}

function refuseForeign(observed: Observed, goal: Goal): Decision | undefined {
  const foreign = hostsOf(goal.config).filter(
    (host) => processAt(observed, host).health === "foreign" && !processAt(observed, host).pod?.misplaced,
  );
  if (foreign.length === 0) return undefined;
  const token = observed.config === undefined ? observed.earlierSet?.token : undefined;
  const orForget =
    token === undefined || token === goal.startEmpty || goal.role !== undefined
      ? ""
      : `; to forget the set that ran here before, set startEmpty: ${token}`;
  return blocked(
    describeStates(observed, foreign),
    `it was left as it is; give the member an empty directory or its own disk${orForget}`,
  );
}

/** The rules after this one see only a settled set. That keeps the steps that run equal to the steps previewed. */
function awaitSettled(observed: Running, goal: Goal): Decision | undefined {
  if (!observed.committed)
    return waitFor(
      "a majority to hold the config",
      hostsOf(observed.config).filter((host) => !isHealthy(observed, host)),
    );
  const matters = ({ host, votes }: Goal["config"]["members"][number]): boolean =>
    stays(observed, goal, host) &&
    !isDispensable(observed, host) &&
    votes >= (memberAt(observed.config, host)?.votes ?? 0);
  const hosts = goal.config.members.filter(matters).map(({ host }) => host);
  const starting = hosts.filter((host) => processAt(observed, host).health === "starting");
  if (starting.length > 0) return waitFor(`${shortNames(starting)} to start`, starting);
  const syncing = hosts.filter((host) => processAt(observed, host).health === "syncing");
  return syncing.length > 0 ? waitFor(`${shortNames(syncing)} to catch up`, syncing) : undefined;
}

/** The anti-affinity of the members' old pods may be what keeps the new backup member off every node. */
function restartAheadOfBackupMember(observed: Running, goal: Goal): Decision | undefined {
  const stuck = stuckBackupMember(observed, goal);
  const others = { ...goal.config, members: goal.config.members.filter(({ host }) => host !== stuck) };
  const isAllThatIsLeft = stuck !== undefined && membershipIsDone(observed, { ...goal, config: others });
  return isAllThatIsLeft ? restartMembers(observed, goal) : undefined;
}

function changeMembership(observed: Running, goal: Goal): Decision | undefined {
  const isDone = membershipIsDone(observed, goal);
  if (isDone && same(observed.concerns, goal.concerns)) return undefined;
  const missing = hostsOf(goal.config).filter((host) => memberAt(observed.config, host) === undefined);
  const step = isDone ? undefined : (nextMembershipStep(observed, goal) ?? fallBackToMajority(observed, goal));
  if (step !== undefined) return step;

  const hosts = [...new Set([...hostsOf(observed.config), ...missing])];
  const down = hosts.filter((host) => !["healthy", "blank", "outside"].includes(processAt(observed, host).health));
  if (down.length > 0)
    return blockedBy(observed, isDone ? "meet the default write concern" : "change the members safely", down);
  return blocked(
    `${shortNames([observed.primary])} must hand over, but no other member can become primary`,
    "first add a member that can be elected, or give one a priority",
  );
}
