import { shortNames } from "../spec/names";
import { memberAt } from "../spec/setConfig";
import { same } from "../spec/values";
import { changeConcerns, fallBackToMajority } from "./concerns";
import { type Guard, gate } from "./gate";
import { changeFeatureCompatibility, refuseUnreadableVersion, resizeOplogs } from "./maintenance";
import { followPriorities, membershipIsDone, nextMembershipStep } from "./membership";
import { oplogGrows } from "./oplog";
import {
  growVolumes,
  moveEmptyMembers,
  prepareFounders,
  prepareJoiners,
  repairPods,
  restartMembers,
  startPods,
  stopPods,
} from "./pods";
import { found, refuseArmedRequests, regainCommitment, regainPrimary } from "./primary";
import { changeSecurity, repairSecurity } from "./security";
import { type Decision, type Step, blocked, blockedBy, describeStates, isStep, waitFor } from "./step";
import { type Goal, type Running, type World, hostsOf, isHealthy, isRunning, processAt, stays } from "./world";

/** What to do next; undefined when the set is as declared. A step is returned only if the gate lets it pass. */
export function decide(world: World, goal: Goal, guards?: readonly Guard[]): Decision | undefined {
  const proposal = propose(world, goal);
  return isStep(proposal) ? (gate(proposal, world, goal, guards) ?? proposal) : proposal;
}

/** The first rule that applies decides. The order makes a plan short and predictable; the gate makes it safe. */
function propose(world: World, goal: Goal): Decision | undefined {
  const first =
    refuseUnreadableVersion(world, goal) ??
    repairSecurity(world, goal) ??
    repairPods(world, goal) ??
    refuseForeign(world, goal) ??
    makeRoom(world, goal) ??
    startPods(world, goal);
  if (first !== undefined) return first;
  if (world.config === undefined) return prepareFounders(world, goal) ?? found(world, goal);
  if (!isRunning(world)) return moveEmptyMembers(world, goal) ?? regainPrimary(world, world.config, goal);
  return (
    regainCommitment(world, goal) ??
    refuseArmedRequests(world, goal) ??
    awaitSettled(world, goal) ??
    followPriorities(world, goal) ??
    changeConcerns(world, goal) ??
    prepareJoiners(world, goal) ??
    changeMembership(world, goal) ??
    stopPods(world, goal) ??
    restartMembers(world, goal) ??
    changeSecurity(world, goal) ??
    changeFeatureCompatibility(world, goal) ??
    growVolumes(world, goal) ??
    resizeOplogs(world, goal)
  );
}

/** Syncs and restarts need the room, so volumes and oplogs grow first. What cannot grow yet is left for the end. */
function makeRoom(world: World, goal: Goal): Step | undefined {
  if (!isRunning(world) || hostsOf(goal.config).some((host) => processAt(world, host).health === "starting"))
    return undefined;
  return (
    growVolumes(world, goal, (host) => processAt(world, host).health !== "down") ??
    (oplogGrows(world, goal) ? resizeOplogs(world, goal) : undefined)
  );
}

function refuseForeign(world: World, goal: Goal): Decision | undefined {
  const foreign = hostsOf(goal.config).filter(
    (host) => processAt(world, host).health === "foreign" && !processAt(world, host).pod?.misplaced,
  );
  if (foreign.length === 0) return undefined;
  const token = world.config === undefined ? world.earlierSet?.token : undefined;
  const orForget =
    token === undefined || token === goal.startEmpty
      ? ""
      : `; to forget the set that ran here before, set startEmpty: ${token}`;
  return blocked(
    describeStates(world, foreign),
    `it was left as it is; give the member an empty directory or its own disk${orForget}`,
  );
}

/** Deciding only on a settled set makes the steps that are taken the steps that were previewed. */
function awaitSettled(world: Running, goal: Goal): Decision | undefined {
  if (!world.committed)
    return waitFor(
      "a majority to hold the config",
      hostsOf(world.config).filter((host) => !isHealthy(world, host)),
    );
  const matters = ({ host, votes }: Goal["config"]["members"][number]): boolean =>
    stays(world, goal, host) && votes >= (memberAt(world.config, host)?.votes ?? 0);
  const hosts = goal.config.members.filter(matters).map(({ host }) => host);
  const starting = hosts.filter((host) => processAt(world, host).health === "starting");
  if (starting.length > 0) return waitFor(`${shortNames(starting)} to start`, starting);
  const syncing = hosts.filter((host) => processAt(world, host).health === "syncing");
  return syncing.length > 0 ? waitFor(`${shortNames(syncing)} to catch up`, syncing) : undefined;
}

function changeMembership(world: Running, goal: Goal): Decision | undefined {
  const isDone = membershipIsDone(world, goal);
  if (isDone && same(world.concerns, goal.concerns)) return undefined;
  const missing = hostsOf(goal.config).filter((host) => memberAt(world.config, host) === undefined);
  const step = isDone ? undefined : (nextMembershipStep(world, goal) ?? fallBackToMajority(world, goal));
  if (step !== undefined) return step;

  const hosts = [...new Set([...hostsOf(world.config), ...missing])];
  const down = hosts.filter((host) => !["healthy", "blank", "outside"].includes(processAt(world, host).health));
  if (down.length > 0)
    return blockedBy(world, isDone ? "meet the default write concern" : "change the members safely", down);
  return blocked(
    `${shortNames([world.primary])} must hand over, but no other member can become primary`,
    "first add a member that can be elected, or give one a priority",
  );
}
