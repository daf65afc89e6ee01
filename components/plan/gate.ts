// The gate through which every step passes, in the preview and again just before the step runs.
//
// The rules in this folder propose steps, and know how to make progress. The gate knows what must never happen, and
// trusts none of the rules: it judges one step against one observation. So the safety of a plan does not depend on the
// order of the rules. Each guard below enforces one of the numbered invariants in docs/architecture.md, and the first
// guard that objects decides.
import { isClaim } from "../shared/location";
import { claimName, shortName, shortNames } from "../shared/names";
import { canAcknowledge, memberAt, votersOf } from "../shared/setConfig";
import { IF_A_SET_IS_LOST } from "../shared/sharding";
import { weakens } from "./backupMember";
import { type Blocked, type Guard, blocked, blockedBy, plannerFault, wayToBeLetIn } from "./decision";
import { forceRequestIn, forceToken, holdsWrite } from "./forceToken";
import { alreadyDown, canSpare, defaultW, keepsServing, servingIn, votingChanges } from "./invariants";
import {
  type Goal,
  type Observed,
  addedBy,
  hasNoDataYet,
  hostsOf,
  isAbandonedArbiter,
  isDispensable,
  isEmpty,
  isHealthy,
  isRunning,
  mayHoldSet,
  podHostsOf,
  processAt,
  volumeAt,
} from "./observed";
import { refuseOversizedCache } from "./options";
import { refuseLeavingInPause } from "./pods";
import { reviewedRestore, servesUntilPrepared, switchesTogether } from "./restoreGuards";
import type { Step, StepOf } from "./steps";

const makesSet = (step: Step): step is StepOf<"initiate" | "restore"> & Step =>
  ["initiate", "restore"].includes(step.kind);

/** The hosts that the step brings into the set, and whose databases an initial sync will drop. */
function joinedBy(step: Step, observed: Observed): string[] {
  if (step.kind === "restore") return hostsOf(step.config);
  if (step.kind === "initiate") return hostsOf(step.config).filter((host) => host !== step.host);
  return step.kind === "reconfig" ? addedBy(step.config, observed) : [];
}

export function mayInitiate({ earlierSet }: Observed, goal: Goal): boolean {
  return earlierSet === undefined || earlierSet.token === goal.startEmpty;
}

const identity: Guard = {
  invariant: 11,
  rule: "no empty set takes the place of an earlier one unasked",
  objection(step, observed, goal) {
    const holdsData = step.kind === "initiate" && processAt(observed, step.host).holds === "data";
    if (!makesSet(step) || observed.earlierSet === undefined || mayInitiate(observed, goal)) return undefined;
    const { token } = observed.earlierSet;
    // A claim that has been read as empty may be a new one, under the name of one that was deleted.
    const isReadAsEmpty = (location: string): boolean =>
      hostsOf(step.config).some((host) => isClaim(location) && location.endsWith(`/${claimName(shortName(host))}`));
    const locations = observed.earlierSet.locations.filter((location) => !isReadAsEmpty(location));
    const lastResort = goal.role ? IF_A_SET_IS_LOST : `to initiate a new set all the same, set startEmpty: ${token}`;
    return blocked(
      `the set ran before, but now ${holdsData ? "no member holds its config" : "every member is empty"}` +
        (locations.length > 0 ? `, and its data was last in ${locations.join(", ")}` : ""),
      `declare the members where the data lies, and check that the disks are mounted; ${lastResort}`,
    );
  },
};

const everyMemberRead: Guard = {
  invariant: 1,
  rule: "a set is initiated only when every member has been read and has no config",
  objection(step, observed, goal) {
    if (!makesSet(step)) return undefined;
    // A listed voter counts even if it is no longer declared.
    const listed = podHostsOf(observed).filter(
      (host) => observed.workload?.voters?.includes(host) && !observed.earlierSet,
    );
    const unread = [...new Set([...hostsOf(step.config), ...listed])].filter((host) => !isEmpty(observed, host));
    if (unread.length === 0) return observed.config && plannerFault("a member already holds the config");
    const { earlierSet } = observed;
    const lostForGood =
      earlierSet &&
      `; ${goal.role ? IF_A_SET_IS_LOST : `if its data is lost for good, set startEmpty: ${earlierSet.token}`}`;
    return {
      ...blockedBy(observed, earlierSet ? "read the set" : "initiate the set", unread),
      fix: wayToBeLetIn(observed, unread) ?? `mend the cause and run pulumi up again${lostForGood ?? ""}`,
    };
  },
};

const noOverwrite: Guard = {
  invariant: 7,
  rule: "nothing deletes data",
  objection(step, observed) {
    // These steps delete a claim, and a provisioner then erases its volume.
    const losing = step.kind === "rebindVolume" || step.kind === "renewVolume" ? step.hosts : [];
    const inUse = losing.filter((host) => !volumeAt(observed, host).isReserved && !hasNoDataYet(observed, host));
    if (inUse.length > 0) return plannerFault(`the present volume of ${shortNames(inUse)} may hold data`);
    const occupied = joinedBy(step, observed).filter(
      (host) => processAt(observed, host).health === "blank" && processAt(observed, host).holds === "data",
    );
    if (occupied.length === 0) return undefined;
    return blocked(
      `${shortNames(occupied)} holds databases of its own, or has run on its own, and joining would erase them`,
      step.kind === "initiate"
        ? "only one member may bring data, and it must be electable; start the others on empty directories"
        : "start it on an empty directory",
    );
  },
};

const unknownIsNotEmpty: Guard = {
  invariant: 9,
  rule: "unknown is not empty",
  objection(step, observed) {
    // The primary may well reach a member that we cannot. At an initiation, invariant 1 speaks of such a member.
    const isSilent = (host: string): boolean =>
      step.kind === "reconfig" && ["down", "starting"].includes(processAt(observed, host).health);
    const unknown = joinedBy(step, observed).filter(
      (host) => processAt(observed, host).holds === "unknown" || isSilent(host),
    );
    if (unknown.length === 0) return undefined;
    return blocked(
      `${shortNames(unknown)} did not say whether it holds databases, which joining would erase`,
      "read its log, or start it on an empty directory",
      unknown,
    );
  },
};

const reviewedForce: Guard = {
  invariant: 6,
  rule: "a force runs only as it was reviewed",
  objection(step, observed, goal) {
    if (step.kind !== "force") return undefined;
    const request = forceRequestIn(goal.force, observed);
    const name = shortName(step.host);
    if (request?.survivor === name && holdsWrite(processAt(observed, step.host).optime, request.write))
      return undefined;
    const cause =
      request === undefined
        ? "nobody asked for a forced reconfig"
        : request.survivor === name
          ? `${name} may no longer hold the write that forceReconfig names`
          : `forceReconfig names ${request.survivor}, but the freshest survivor that answers now is ${name}`;
    return blocked(
      cause,
      `bring the members back as they were; or set forceReconfig: ${forceToken(observed, step.host, goal)}, and review what that loses`,
    );
  },
};

const oneVoteAtATime: Guard = {
  invariant: 3,
  rule: "one voting change at a time, each after the last is committed",
  objection(step, observed) {
    if (step.kind !== "reconfig") return undefined;
    if (!isRunning(observed) || !observed.committed)
      return plannerFault("the config that is in force is not committed");
    if (votingChanges(observed.config, step.config) > 1) return plannerFault("the reconfig changes several votes");
    const early = votersOf(step.config)
      .filter(({ host, arbiterOnly }) => !arbiterOnly && memberAt(observed.config, host)?.votes !== 1)
      .filter((member) => !servingIn(observed)(member) || member.priority > 0)
      .map(({ host }) => host);
    return early.length > 0 ? blockedBy(observed, "give a vote", early) : undefined;
  },
};

const majorityStays: Guard = {
  invariant: 2,
  rule: "a majority and the default write concern stay within reach",
  objection(step, observed) {
    if (!isRunning(observed)) return undefined;
    const down = hostsOf(observed.config).filter((host) => !isHealthy(observed, host));
    if (step.kind === "reconfig" && !keepsServing(observed, step.config))
      return blockedBy(observed, "change the members safely", down);
    if (
      step.kind === "reconfig" &&
      weakens(step.config, defaultW(observed)) &&
      !weakens(observed.config, defaultW(observed))
    )
      return blocked(
        `backup.member: MongoDB would count the backup member towards the default w: ${defaultW(observed)}`,
        "set defaultWriteConcern.w to majority",
      );
    const { w } = step.kind === "setConcerns" ? step.concerns.write : { w: "majority" };
    if (weakens(observed.config, w)) return plannerFault(`the backup member would count towards w: ${w}`);
    if (w !== "majority" && !canAcknowledge(observed.config, w, servingIn(observed)))
      return blockedBy(observed, "meet the default write concern", down);
    // The named exception: a set that cannot spare the member restarts it all the same, and the plan shows the risk.
    return step.kind === "restart" && !step.pausesWrites && !canSpare(observed, step.host)
      ? blockedBy(observed, `restart ${shortName(step.host)}`, down)
      : undefined;
  },
};

const leavesConfigFirst: Guard = {
  invariant: 4,
  rule: "a member leaves the config before its pod or its data goes",
  objection(step, observed, goal) {
    const hosts = step.kind === "stop" ? step.hosts : step.kind === "move" || step.kind === "empty" ? [step.host] : [];
    // An empty directory holds nothing that could be left behind.
    const holding = hosts.filter((host) => !processAt(observed, host).pod?.waitsEmpty);
    if (holding.length === 0) return undefined;
    const { config } = observed;
    if (config === undefined) {
      const unread = holding.filter(
        (host) => mayHoldSet(observed, host) && !isEmpty(observed, host) && !isAbandonedArbiter(observed, goal, host),
      );
      return unread.length > 0 ? blockedBy(observed, "read the set", unread) : undefined;
    }
    return !isRunning(observed) || !observed.committed || holding.some((host) => memberAt(config, host))
      ? plannerFault(`no committed config leaves ${shortNames(holding)} out`)
      : undefined;
  },
};

const primaryHandsOver: Guard = {
  invariant: 4,
  rule: "a primary hands over before it is demoted or restarted",
  objection(step, observed) {
    if (!isRunning(observed)) return undefined;
    const { config, primary } = observed;
    const canSucceed = (host: string): boolean =>
      host !== primary && isHealthy(observed, host) && (memberAt(config, host)?.priority ?? 0) > 0;
    if (step.kind === "stepDown" && !canSucceed(step.successor))
      return blockedBy(observed, "hand over", [step.successor]);
    const isAbrupt =
      step.kind === "reconfig"
        ? (memberAt(step.config, primary)?.priority ?? 0) === 0
        : step.kind === "restart" && step.host === primary && hostsOf(config).some(canSucceed);
    return isAbrupt ? plannerFault(`${shortName(primary)} is primary`) : undefined;
  },
};

const oneMemberDown: Guard = {
  invariant: 5,
  rule: "one member down at a time",
  objection(step, observed) {
    if (step.kind === "repair" && !processAt(observed, step.host).pod?.broken)
      return plannerFault(`${shortName(step.host)} is not known to be broken`);
    if (step.kind !== "restart") return undefined;
    if (!isRunning(observed)) return plannerFault("the set has no primary");
    // A member that is silent may be serving others, so its restart may be the second loss.
    const isSilent = processAt(observed, step.host).health === "down" && !isDispensable(observed, step.host);
    const inTheWay = [...alreadyDown(observed, step.host), ...(isSilent ? [step.host] : [])];
    return inTheWay.length > 0 ? blockedBy(observed, `restart ${shortName(step.host)}`, inTheWay) : undefined;
  },
};

const declaredPause: Guard = {
  invariant: 4,
  rule: "only a declared pause stops members that are in the config, and none that is leaving",
  objection(step, observed, goal) {
    if (step.kind !== "pause") return undefined;
    if (!goal.workload?.paused) return plannerFault("nobody asked for a pause");
    return refuseLeavingInPause(observed, goal);
  },
};

const cacheFits: Guard = {
  invariant: 5,
  rule: "no running member gets a cache that its pod cannot hold",
  objection: (step, observed, goal) =>
    step.kind === "setOptions" ? refuseOversizedCache(observed, goal, step.host) : undefined,
};

export const GUARDS = {
  everyMemberRead,
  identity,
  noOverwrite,
  unknownIsNotEmpty,
  reviewedForce,
  oneVoteAtATime,
  oneMemberDown,
  primaryHandsOver,
  majorityStays,
  leavesConfigFirst,
  declaredPause,
  cacheFits,
  reviewedRestore,
  servesUntilPrepared,
  switchesTogether,
} as const;

/** Why the step must not run, or undefined if it may. Tests pass fewer guards, to show that each one is needed. */
export function gate(
  step: Step,
  observed: Observed,
  goal: Goal,
  guards: readonly Guard[] = Object.values(GUARDS),
): Blocked | undefined {
  for (const guard of guards) {
    const refusal = guard.objection(step, observed, goal);
    if (refusal !== undefined)
      return { ...refusal, fix: `${refusal.fix} (invariant ${guard.invariant}: ${guard.rule})` };
  }
  return undefined;
}
