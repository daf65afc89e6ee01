// The gate through which every step passes, in the preview and again just before the step runs.
//
// The rules in this folder propose steps, and know how to make progress. The gate knows what must never happen, and
// trusts none of the rules: it judges one step against one observation. So the safety of a plan does not depend on the
// order of the rules. Each guard below enforces one of the numbered invariants in docs/architecture.md, and the first
// guard that objects decides.
import { shortName, shortNames } from "../spec/names";
import { canAcknowledge, hasQuorum, memberAt, votersOf } from "../spec/setConfig";
import { forceRequestIn, forceToken, holdsWrite } from "./forceToken";
import { alreadyDown, defaultW, keepsServing, servingIn, votingChanges } from "./invariants";
import { type Blocked, type Step, blocked, blockedBy } from "./step";
import { type Goal, type World, hostsOf, isEmpty, isHealthy, isRunning, processAt } from "./world";

export interface Guard {
  readonly invariant: number;
  /** The rule in a few words, as a refusal quotes it. */
  readonly rule: string;
  objection(step: Step, world: World, goal: Goal): Blocked | undefined;
}

/** No rule should ever propose such a step. */
const plannerFault = (cause: string): Blocked =>
  blocked(cause, "run pulumi up again, and report it if it happens twice");

/** The hosts that the step brings into the set, and whose databases an initial sync will drop. */
function joinedBy(step: Step, { config }: World): string[] {
  if (step.kind === "found") return hostsOf(step.config).filter((host) => host !== step.host);
  return step.kind === "reconfig" ? hostsOf(step.config).filter((host) => !config || !memberAt(config, host)) : [];
}

export function mayInitiate({ earlierSet }: World, goal: Goal): boolean {
  return earlierSet === undefined || earlierSet.token === goal.startEmpty;
}

const identity: Guard = {
  invariant: 11,
  rule: "no empty set takes the place of an earlier one unasked",
  objection(step, world, goal) {
    const holdsData = step.kind === "found" && processAt(world, step.host).holds === "data";
    if (step.kind !== "found" || world.earlierSet === undefined || mayInitiate(world, goal)) return undefined;
    const { locations, token } = world.earlierSet;
    return blocked(
      `the set ran before, but now ${holdsData ? "no member holds its config" : "every member is empty"}` +
        (locations.length > 0 ? `, and its data was last in ${locations.join(", ")}` : ""),
      `declare the members where the data lies, and check that the disks are mounted; to found a new set all the same, set startEmpty: ${token}`,
    );
  },
};

const everyMemberRead: Guard = {
  invariant: 1,
  rule: "a set is founded only when every member has been read and has no config",
  objection(step, world) {
    if (step.kind !== "found") return undefined;
    const unread = hostsOf(step.config).filter((host) => !isEmpty(world, host));
    if (unread.length === 0) return world.config && plannerFault("a member already holds the config");
    const { earlierSet } = world;
    const lostForGood = earlierSet && `; if its data is lost for good, set startEmpty: ${earlierSet.token}`;
    return {
      ...blockedBy(world, earlierSet ? "read the set" : "found the set", unread),
      fix: `mend the cause and run pulumi up again${lostForGood ?? ""}`,
    };
  },
};

const noOverwrite: Guard = {
  invariant: 7,
  rule: "nothing deletes data",
  objection(step, world) {
    const occupied = joinedBy(step, world).filter(
      (host) => processAt(world, host).health === "blank" && processAt(world, host).holds === "data",
    );
    if (occupied.length === 0) return undefined;
    return blocked(
      `${shortNames(occupied)} holds databases of its own, or has run on its own, and joining would erase them`,
      step.kind === "found"
        ? "only one member may bring data, and it must be electable; start the others on empty directories"
        : "start it on an empty directory",
    );
  },
};

const unknownIsNotEmpty: Guard = {
  invariant: 9,
  rule: "unknown is not empty",
  objection(step, world) {
    const unknown = joinedBy(step, world).filter((host) => processAt(world, host).holds === "unknown");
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
  objection(step, world, goal) {
    if (step.kind !== "force") return undefined;
    const request = forceRequestIn(goal.force, world);
    const name = shortName(step.host);
    if (request?.survivor === name && holdsWrite(processAt(world, step.host).optime, request.write)) return undefined;
    const cause =
      request === undefined
        ? "nobody asked for a forced reconfig"
        : request.survivor === name
          ? `${name} may no longer hold the write that forceReconfig names`
          : `forceReconfig names ${request.survivor}, but the freshest survivor that answers now is ${name}`;
    return blocked(
      cause,
      `bring the members back as they were; or set forceReconfig: ${forceToken(world, step.host)}, and review what that loses`,
    );
  },
};

const oneVoteAtATime: Guard = {
  invariant: 3,
  rule: "one voting change at a time, each after the last is committed",
  objection(step, world) {
    if (step.kind !== "reconfig") return undefined;
    if (!isRunning(world) || !world.committed) return plannerFault("the config that is in force is not committed");
    if (votingChanges(world.config, step.config) > 1) return plannerFault("the reconfig changes several votes");
    const early = votersOf(step.config)
      .filter(({ host, arbiterOnly }) => !arbiterOnly && memberAt(world.config, host)?.votes !== 1)
      .filter((member) => !servingIn(world)(member) || member.priority > 0)
      .map(({ host }) => host);
    return early.length > 0 ? blockedBy(world, "give a vote", early) : undefined;
  },
};

const majorityStays: Guard = {
  invariant: 2,
  rule: "a majority and the default write concern stay within reach",
  objection(step, world) {
    if (!isRunning(world)) return undefined;
    const down = hostsOf(world.config).filter((host) => !isHealthy(world, host));
    if (step.kind === "reconfig" && !keepsServing(world, step.config))
      return blockedBy(world, "change the members safely", down);
    const { w } = step.kind === "setConcerns" ? step.concerns.write : { w: "majority" };
    if (w !== "majority" && !canAcknowledge(world.config, w, servingIn(world)))
      return blockedBy(world, "meet the default write concern", down);
    // The named exception: a set that cannot spare the member restarts it all the same, and the plan shows the risk.
    const isUp = ({ host }: { host: string }): boolean =>
      step.kind === "restart" && host !== step.host && isHealthy(world, host);
    const pauses = !hasQuorum(world.config, isUp) || !canAcknowledge(world.config, defaultW(world), isUp);
    return step.kind === "restart" && pauses && step.risk === undefined
      ? blockedBy(world, `restart ${shortName(step.host)}`, down)
      : undefined;
  },
};

const leavesConfigFirst: Guard = {
  invariant: 4,
  rule: "a member leaves the config before its pod or its data goes",
  objection(step, world) {
    const hosts = step.kind === "stop" ? step.hosts : step.kind === "move" || step.kind === "empty" ? [step.host] : [];
    // An empty directory holds nothing that could be left behind.
    const holding = hosts.filter((host) => !processAt(world, host).pod?.waitsEmpty);
    if (holding.length === 0) return undefined;
    const { config, earlierSet } = world;
    if (config === undefined) {
      const unread = holding.filter((host) => earlierSet !== undefined && processAt(world, host).health !== "blank");
      return unread.length > 0 ? blockedBy(world, "read the set", unread) : undefined;
    }
    return !isRunning(world) || !world.committed || holding.some((host) => memberAt(config, host))
      ? plannerFault(`no committed config leaves ${shortNames(holding)} out`)
      : undefined;
  },
};

const primaryHandsOver: Guard = {
  invariant: 4,
  rule: "a primary hands over before it is demoted or restarted",
  objection(step, world) {
    if (!isRunning(world)) return undefined;
    const { config, primary } = world;
    const canSucceed = (host: string): boolean =>
      host !== primary && isHealthy(world, host) && (memberAt(config, host)?.priority ?? 0) > 0;
    if (step.kind === "stepDown" && !canSucceed(step.successor)) return blockedBy(world, "hand over", [step.successor]);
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
  objection(step, world) {
    if (step.kind === "repair" && !processAt(world, step.host).pod?.broken)
      return plannerFault(`${shortName(step.host)} is not known to be broken`);
    if (step.kind !== "restart") return undefined;
    if (!isRunning(world)) return plannerFault("the set has no primary");
    // A member that is silent may be serving others, so its restart may be the second loss.
    const isSilent = processAt(world, step.host).health === "down";
    const inTheWay = [...alreadyDown(world, step.host), ...(isSilent ? [step.host] : [])];
    return inTheWay.length > 0 ? blockedBy(world, `restart ${shortName(step.host)}`, inTheWay) : undefined;
  },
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
} as const;

/** Why the step must not run, or undefined if it may. Tests pass fewer guards, to show that each one is needed. */
export function gate(
  step: Step,
  world: World,
  goal: Goal,
  guards: readonly Guard[] = Object.values(GUARDS),
): Blocked | undefined {
  for (const guard of guards) {
    const refusal = guard.objection(step, world, goal);
    if (refusal !== undefined)
      return { ...refusal, fix: `${refusal.fix} (invariant ${guard.invariant}: ${guard.rule})` };
  }
  return undefined;
}
