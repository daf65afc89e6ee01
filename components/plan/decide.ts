import { shortNames } from "../spec/names";
import { memberAt } from "../spec/setConfig";
import { same } from "../spec/values";
import { changeConcerns, fallBackToMajority } from "./concerns";
import { changeFeatureCompatibility, refuseUnreadableVersion, resizeOplogs } from "./maintenance";
import { followPriorities, membershipIsDone, nextMembershipStep } from "./membership";
import { growVolumes, prepareJoiners, repairPods, restartMembers, startPods, stopPods } from "./pods";
import { found, refuseNeedlessForce, refuseToOverwrite, regainCommitment, regainPrimary } from "./primary";
import { changeSecurity, repairSecurity } from "./security";
import { type Decision, blocked, blockedBy, describeStates, waitFor } from "./step";
import { type Goal, type Running, type World, hostsOf, isHealthy, isRunning, processAt, stays } from "./world";

/** What to do next; undefined when the set is as declared. The first rule that applies decides. */
export function decide(world: World, goal: Goal): Decision | undefined {
  const first =
    refuseUnreadableVersion(world, goal) ??
    repairSecurity(world, goal) ??
    repairPods(world, goal) ??
    refuseForeign(world, goal) ??
    startPods(world, goal);
  if (first !== undefined) return first;
  if (world.config === undefined)
    return (world.foundedBefore ? undefined : prepareJoiners(world, goal)) ?? found(world, goal);
  if (!isRunning(world)) return regainPrimary(world, world.config, goal);
  return (
    regainCommitment(world, goal) ??
    refuseNeedlessForce(world, goal) ??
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

function refuseForeign(world: World, goal: Goal): Decision | undefined {
  const foreign = hostsOf(goal.config).filter(
    (host) => processAt(world, host).health === "foreign" && !processAt(world, host).pod?.misplaced,
  );
  if (foreign.length === 0) return undefined;
  return blocked(
    describeStates(world, foreign),
    "it was left as it is; give the member an empty directory or its own disk",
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
  const step = isDone
    ? undefined
    : (refuseToOverwrite(world, missing) ?? nextMembershipStep(world, goal) ?? fallBackToMajority(world, goal));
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
