// Chooses the next reconfig, or the step-down that must come before it.
//
// MongoDB takes one change of a vote in each reconfig. So the difference between the config and the goal is a list of
// moves: give a vote, take a vote, remove a voter, add an arbiter. This file searches for a move that is safe now.
//
// 1. `pendingWork` lists the moves that are left: gains, which add a vote, and exits, which take a vote away.
// 2. `choose` tries them in the order that keeps the most votes within reach:
//      in a replacement, a gain, or a reconfig that adds the next new member without a vote;
//      the exit of a member that is down, which costs no working vote;
//      a gain, for a member that has caught up;
//      the exit of a healthy secondary, once its replacement votes or needs its place;
//      a step-down, if the primary must leave or lose its priority;
//      a reconfig with no move, which adds members without votes and changes the other fields.
// 3. `reconfig` turns one move into a whole config with draft.ts. It takes along as many other changes as it can, and
//    drops them in the order of STYLES until the config is safe.
//
// The first safe config wins. The planner is then asked again about the set that results, so nothing looks ahead here.
import { shortName } from "../shared/names";
import {
  MAX_MEMBERS,
  MAX_VOTERS,
  type Member,
  type SetConfig,
  canAcknowledge,
  memberAt,
  outranks,
  votersOf,
} from "../shared/setConfig";
import { best, same } from "../shared/values";
import { type DraftOptions, type Move, draft, isReplacing, joiners } from "./draft";
import { alreadyDown, candidateLeftBehind, isSafeReconfig, keepsAcknowledging, servingIn } from "./invariants";
import {
  type Goal,
  type Running,
  fixedFieldChanged,
  hostsOf,
  isHealthy,
  leavingPods,
  needsRejoin,
  processAt,
  returnsStale,
  stays,
} from "./observed";
import type { Step } from "./steps";

/** What a reconfig changes beside its move, from the most to the least. Old tags and leaving members may still be needed for a write concern. */
const STYLES: readonly Pick<DraftOptions, "tags" | "keepLeavers">[] = [
  { tags: "new", keepLeavers: false },
  { tags: "new", keepLeavers: true },
  { tags: "old", keepLeavers: true },
  { tags: "both", keepLeavers: true },
];

/** The order of the members means nothing to the server. */
export function sameConfig(a: SetConfig, b: SetConfig): boolean {
  return (
    a.members.length === b.members.length &&
    a.members.every((member) => same(member, memberAt(b, member.host))) &&
    same({ ...a, members: [] }, { ...b, members: [] })
  );
}

export function membershipIsDone(observed: Running, goal: Goal): boolean {
  return (
    sameConfig(observed.config, goal.config) &&
    goal.config.members.every(({ host }) => !needsRejoin(observed, goal, host))
  );
}

/** Undefined where no safe step brings the config nearer to the goal. */
export function nextMembershipStep(observed: Running, goal: Goal): Step | undefined {
  const work = pendingWork(observed, goal);
  // Apps may name any custom write concern, so first look for a way that keeps them all satisfiable.
  const lastingModes = Object.keys(goal.config.settings.getLastErrorModes);
  for (const modes of lastingModes.length > 0 ? [lastingModes, []] : [[]]) {
    const step = choose(observed, goal, work, (move, priorities) => reconfig(observed, goal, modes, move, priorities));
    if (step !== undefined) return step;
  }
  return undefined;
}

interface Work {
  /** Declared voters that have no vote yet. */
  readonly gains: readonly Member[];
  /** Members that lose their vote or must rejoin. */
  readonly exits: readonly Move[];
  readonly primaryMustYield: boolean;
}

function pendingWork(observed: Running, goal: Goal): Work {
  const gains = votersOf(goal.config).filter(({ host }) => {
    const member = memberAt(observed.config, host);
    return member === undefined || (member.votes === 0 && stays(observed, goal, host));
  });
  const exits = observed.config.members.flatMap(({ host, votes }): Move[] => {
    const wanted = memberAt(goal.config, host);
    if (wanted === undefined ? votes > 0 : needsRejoin(observed, goal, host)) return [{ kind: "remove", host }];
    return votes > 0 && wanted?.votes === 0 ? [{ kind: "takeVote", host }] : [];
  });
  return {
    gains,
    exits,
    primaryMustYield:
      !stays(observed, goal, observed.primary) || memberAt(goal.config, observed.primary)?.priority === 0,
  };
}

type Reconfig = (move: Move | undefined, priorities: DraftOptions["priorities"]) => Step | undefined;

function choose(observed: Running, goal: Goal, work: Work, tryReconfig: Reconfig): Step | undefined {
  const { gains, exits, primaryMustYield } = work;
  const votingChanges = gains.length + exits.length;
  const attempt = (move: Move): Step | undefined => {
    const isLast =
      votingChanges === 1 && !needsRejoin(observed, goal, move.host) && !gains.some(({ priority }) => priority > 0);
    // A hand-over first lets the last voting change and the new priorities share one reconfig.
    const early =
      isLast && primaryMustYield && isHealthy(observed, move.host)
        ? handOver(observed, goal, preferredSuccessor(observed, goal))
        : undefined;
    const isExit = move.kind === "remove" || move.kind === "takeVote";
    return early ?? tryReconfig(move, isLast && !primaryMustYield ? "all" : isExit ? "newlyElectable" : "none");
  };
  const firstOf = (moves: readonly Move[]): Step | undefined =>
    moves.reduce<Step | undefined>((step, move) => step ?? attempt(move), undefined);

  const allowed = healthyExits(observed, goal, work);
  const primaryIsNext = votingChanges === 0 || allowed.some(({ host }) => host === observed.primary);
  // A set that can commit a config loses nothing by keeping a leaving member, even a dead one, until its replacement votes.
  const replacesFirst =
    leavingPods(observed, goal).length > 0 && canAcknowledge(observed.config, "majority", servingIn(observed));
  const addReplacement = (): Step | undefined =>
    isReplacing(observed, goal) ? tryReconfig(undefined, "none") : undefined;
  return (
    (replacesFirst ? (firstOf(possibleGains(observed, goal, gains)) ?? addReplacement()) : undefined) ??
    firstOf(unhealthyExits(observed, exits)) ??
    firstOf(possibleGains(observed, goal, gains)) ??
    firstOf(allowed.filter(({ host }) => host !== observed.primary)) ??
    (primaryMustYield && primaryIsNext ? replacePrimary(observed, goal, work, tryReconfig) : undefined) ??
    tryReconfig(undefined, votingChanges === 0 && !primaryMustYield ? "all" : "none")
  );
}

const isArbiter = (member: Member | undefined): boolean => member?.arbiterOnly === true;

function possibleGains(observed: Running, goal: Goal, gains: readonly Member[]): Move[] {
  if (votersOf(observed.config).length >= MAX_VOTERS) return [];
  const caughtUp = gains
    .filter(
      ({ host, secondaryDelaySecs }) =>
        isHealthy(observed, host) && memberAt(observed.config, host)?.secondaryDelaySecs === secondaryDelaySecs,
    )
    .sort((a, b) => b.priority - a.priority || a.secondaryDelaySecs - b.secondaryDelaySecs);
  const arbiters = observed.config.members.some(isArbiter) ? [] : joiners(observed, goal).filter(isArbiter);
  return [
    ...caughtUp.map(({ host }): Move => ({ kind: "giveVote", host })),
    ...arbiters.map(({ host }): Move => ({ kind: "addArbiter", host })),
  ];
}

/** Voters with data go first. While a dead one counts towards the majority, the set may be unable to commit a second reconfig. */
function unhealthyExits(observed: Running, exits: readonly Move[]): Move[] {
  const weight = ({ host }: Move): number => {
    const member = memberAt(observed.config, host);
    return member?.votes === 0 ? 0 : isArbiter(member) ? 1 : 2;
  };
  return exits.filter(({ host }) => !isHealthy(observed, host)).sort((a, b) => weight(b) - weight(a));
}

/** A healthy voter leaves only after every new voter has its vote, or when a limit of MongoDB keeps the new voters out. */
function healthyExits(observed: Running, goal: Goal, { gains, exits }: Work): Move[] {
  const isReady = ({ host, arbiterOnly, secondaryDelaySecs }: Member): boolean =>
    arbiterOnly ||
    (isHealthy(observed, host) && memberAt(observed.config, host)?.secondaryDelaySecs === secondaryDelaySecs);
  const isFull =
    observed.config.members.length >= MAX_MEMBERS &&
    observed.config.members.every(({ host, votes }) => votes > 0 || memberAt(goal.config, host));
  const needsRoom = isFull || (votersOf(observed.config).length >= MAX_VOTERS && gains.every(isReady));
  const ofArbiter = ({ host }: Move): number => Number(isArbiter(memberAt(observed.config, host)));
  const healthy = exits.filter(({ host }) => isHealthy(observed, host)).sort((a, b) => ofArbiter(b) - ofArbiter(a));
  if (gains.length > 0 && !needsRoom)
    return gains.every(isArbiter) && joiners(observed, goal).some(isArbiter) ? healthy.filter(ofArbiter) : [];

  const leaving = healthy.filter(({ host }) => !needsRejoin(observed, goal, host));
  const oneIsOut = !isFull && joiners(observed, goal).some((member) => !member.arbiterOnly);
  const rejoining = healthy.filter(
    ({ host }) => !oneIsOut && needsRejoin(observed, goal, host) && alreadyDown(observed, host).length === 0,
  );
  // A member that must rejoin goes first, while the members that will leave still add to the majority.
  return gains.length > 0 ? [...leaving, ...rejoining] : [...rejoining, ...leaving];
}

function reconfig(
  observed: Running,
  goal: Goal,
  modes: readonly string[],
  move: Move | undefined,
  priorities: DraftOptions["priorities"],
): Step | undefined {
  for (const style of STYLES) {
    const config = draft(observed, goal, { ...style, move, priorities });
    const hasArbiter = move?.kind !== "addArbiter" || memberAt(config, move.host) !== undefined;
    if (sameConfig(config, observed.config) || !hasArbiter) continue;
    if (!isSafeReconfig(observed, config) || !modes.every((mode) => keepsAcknowledging(observed, config, mode)))
      continue;
    // Without a member that is down, this set commits nothing, so it has only one reconfig. The plan shows that as a risk.
    const candidate = candidateLeftBehind(observed.config, config);
    if (candidate !== undefined && isHealthy(observed, candidate)) return withdrawCandidate(observed, candidate);
    const resync = hostsOf(observed.config).filter(
      (host) => !memberAt(config, host) && mustReturnEmpty(observed, goal, host),
    );
    return {
      kind: "reconfig",
      config,
      reason: reasonFor(observed, goal, config, move, priorities),
      ...(resync.length > 0 && { resync }),
    };
  }
  return undefined;
}

/** Once a member has left, nothing shows that its volume lacks the indexes, and it might come back as one that has them. */
function mustReturnEmpty(observed: Running, goal: Goal, host: string): boolean {
  const leavesWithoutIndexes =
    goal.workload !== undefined && !memberAt(goal.config, host) && !memberAt(observed.config, host)?.buildIndexes;
  return (
    leavesWithoutIndexes || returnsStale(observed, goal, host) || fixedFieldChanged(observed, goal, host) !== undefined
  );
}

function withdrawCandidate({ config }: Running, host: string): Step {
  const members = config.members.map((member) => (member.host === host ? { ...member, priority: 0 } : member));
  return { kind: "reconfig", config: { ...config, members }, reason: "the arbiter must not elect it as it leaves" };
}

function reasonFor(
  observed: Running,
  goal: Goal,
  next: SetConfig,
  move: Move | undefined,
  priorities: DraftOptions["priorities"],
): string | undefined {
  if (move?.kind === "remove" && needsRejoin(observed, goal, move.host)) {
    const field = fixedFieldChanged(observed, goal, move.host);
    return field === undefined
      ? "a member must not vote while its data is replaced"
      : `${field} cannot change in place`;
  }
  if (priorities === "allButPrimary") return "the primary needs a successor";
  const isFutureVoter = ({ host, arbiterOnly }: Member): boolean =>
    !arbiterOnly && !memberAt(observed.config, host) && memberAt(goal.config, host)?.votes === 1;
  if (next.members.some(isFutureVoter)) return "they must sync before they count";
  if (move?.kind !== "remove" && move?.kind !== "takeVote") return undefined;
  if (votersOf(observed.config).length === MAX_VOTERS && votersOf(goal.config).length === MAX_VOTERS)
    return "at most seven members vote";
  if (!isHealthy(observed, move.host)) return `${shortName(move.host)} is down, so this costs no vote`;
  return isArbiter(memberAt(observed.config, move.host)) && goal.config.members.some(isArbiter)
    ? "a set has at most one arbiter"
    : undefined;
}

export function electableSecondaries(observed: Running): Member[] {
  return observed.config.members.filter(
    ({ host, priority }) => priority > 0 && host !== observed.primary && isHealthy(observed, host),
  );
}

/** The member that should be primary in the end, if it can win and keep an election now. */
function preferredSuccessor(observed: Running, goal: Goal): Member | undefined {
  const wanted = ({ host }: Member): number =>
    stays(observed, goal, host) ? (memberAt(goal.config, host)?.priority ?? 0) : 0;
  const successor = best(electableSecondaries(observed), (member) => [member.priority, wanted(member)]);
  const rivals = votersOf(observed.config).filter(({ host }) => host !== observed.primary && isHealthy(observed, host));
  return successor && wanted(successor) > 0 && rivals.every((rival) => wanted(rival) <= wanted(successor))
    ? successor
    : undefined;
}

function handOver(observed: Running, goal: Goal, successor: Member | undefined): Step | undefined {
  const reason = stays(observed, goal, observed.primary)
    ? "a primary cannot take priority 0"
    : "a primary cannot remove itself";
  return successor && { kind: "stepDown", host: observed.primary, successor: successor.host, reason };
}

function replacePrimary(observed: Running, goal: Goal, { gains }: Work, tryReconfig: Reconfig): Step | undefined {
  const others = votersOf(observed.config).filter(({ host }) => host !== observed.primary && isHealthy(observed, host));
  if (others.some(({ host }) => stays(observed, goal, host) && memberAt(goal.config, host)?.priority !== 0)) {
    return handOver(observed, goal, preferredSuccessor(observed, goal)) ?? tryReconfig(undefined, "allButPrimary");
  }
  // All seven votes are taken, and no member that may become primary has one. Take a vote from a secondary to free it.
  const lender = others.findLast(({ host, arbiterOnly }) => !arbiterOnly && memberAt(goal.config, host));
  if (lender !== undefined && gains.some(({ host, priority }) => priority > 0 && isHealthy(observed, host))) {
    return tryReconfig({ kind: "takeVote", host: lender.host }, "none");
  }
  // The primary is the only declared candidate and will be back: any electable member can stand in.
  const standIn = best(electableSecondaries(observed), ({ host, priority }) => [stays(observed, goal, host), priority]);
  return standIn && stays(observed, goal, standIn.host) && needsRejoin(observed, goal, observed.primary)
    ? handOver(observed, goal, standIn)
    : undefined;
}

/** Steps down for a member with a higher priority. Otherwise its priority takeover would come in the middle of a later step. */
export function followPriorities(observed: Running, goal: Goal): Step | undefined {
  const successor = preferredSuccessor(observed, goal)?.host;
  if (successor === undefined || processAt(observed, successor).pod?.outdated) return undefined;
  if (!outranks(observed.config, successor, observed.primary) || !outranks(goal.config, successor, observed.primary))
    return undefined;
  return {
    kind: "stepDown",
    host: observed.primary,
    successor,
    reason: `${shortName(successor)} has the higher priority`,
  };
}
