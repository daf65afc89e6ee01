// Chooses the next reconfig, or the hand-over that must come before it.
import { shortName } from "../spec/names";
import { MAX_MEMBERS, MAX_VOTERS, type Member, type SetConfig, memberAt, outranks, votersOf } from "../spec/setConfig";
import { best, same } from "../spec/values";
import { type DraftOptions, type Move, draft, joiners } from "./draft";
import { alreadyDown, isSafeReconfig, keepsAcknowledging } from "./invariants";
import type { Step } from "./step";
import { type Goal, type Running, fixedFieldChanged, isHealthy, needsRejoin, processAt, stays } from "./world";

/** From the most progress to the least. */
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

export function membershipIsDone(world: Running, goal: Goal): boolean {
  return (
    sameConfig(world.config, goal.config) && goal.config.members.every(({ host }) => !needsRejoin(world, goal, host))
  );
}

/** Undefined where no safe step brings the config nearer to the goal. */
export function nextMembershipStep(world: Running, goal: Goal): Step | undefined {
  const work = pendingWork(world, goal);
  // Apps may name any custom write concern, so first look for a way that keeps them all satisfiable.
  const lastingModes = Object.keys(goal.config.settings.getLastErrorModes);
  for (const modes of lastingModes.length > 0 ? [lastingModes, []] : [[]]) {
    const step = choose(world, goal, work, (move, priorities) => reconfig(world, goal, modes, move, priorities));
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

function pendingWork(world: Running, goal: Goal): Work {
  const gains = votersOf(goal.config).filter(({ host }) => {
    const member = memberAt(world.config, host);
    return member === undefined || (member.votes === 0 && stays(world, goal, host));
  });
  const exits = world.config.members.flatMap(({ host, votes }): Move[] => {
    const wanted = memberAt(goal.config, host);
    if (wanted === undefined ? votes > 0 : needsRejoin(world, goal, host)) return [{ kind: "remove", host }];
    return votes > 0 && wanted?.votes === 0 ? [{ kind: "takeVote", host }] : [];
  });
  return {
    gains,
    exits,
    primaryMustYield: !stays(world, goal, world.primary) || memberAt(goal.config, world.primary)?.priority === 0,
  };
}

type Reconfig = (move: Move | undefined, priorities: DraftOptions["priorities"]) => Step | undefined;

function choose(world: Running, goal: Goal, work: Work, tryReconfig: Reconfig): Step | undefined {
  const { gains, exits, primaryMustYield } = work;
  const votingChanges = gains.length + exits.length;
  const attempt = (move: Move): Step | undefined => {
    const isLast =
      votingChanges === 1 && !needsRejoin(world, goal, move.host) && !gains.some(({ priority }) => priority > 0);
    // A hand-over first lets the last voting change and the new priorities share one reconfig.
    const early =
      isLast && primaryMustYield && isHealthy(world, move.host)
        ? handOver(world, goal, preferredSuccessor(world, goal))
        : undefined;
    const isExit = move.kind === "remove" || move.kind === "takeVote";
    return early ?? tryReconfig(move, isLast && !primaryMustYield ? "all" : isExit ? "newlyElectable" : "none");
  };
  const firstOf = (moves: readonly Move[]): Step | undefined =>
    moves.reduce<Step | undefined>((step, move) => step ?? attempt(move), undefined);

  const allowed = healthyExits(world, goal, work);
  const primaryIsNext = votingChanges === 0 || allowed.some(({ host }) => host === world.primary);
  return (
    firstOf(unhealthyExits(world, exits)) ??
    firstOf(possibleGains(world, goal, gains)) ??
    firstOf(allowed.filter(({ host }) => host !== world.primary)) ??
    (primaryMustYield && primaryIsNext ? replacePrimary(world, goal, work, tryReconfig) : undefined) ??
    tryReconfig(undefined, votingChanges === 0 && !primaryMustYield ? "all" : "none")
  );
}

const isArbiter = (member: Member | undefined): boolean => member?.arbiterOnly === true;

function possibleGains(world: Running, goal: Goal, gains: readonly Member[]): Move[] {
  if (votersOf(world.config).length >= MAX_VOTERS) return [];
  const caughtUp = gains
    .filter(
      ({ host, secondaryDelaySecs }) =>
        isHealthy(world, host) && memberAt(world.config, host)?.secondaryDelaySecs === secondaryDelaySecs,
    )
    .sort((a, b) => b.priority - a.priority || a.secondaryDelaySecs - b.secondaryDelaySecs);
  const arbiters = world.config.members.some(isArbiter) ? [] : joiners(world, goal).filter(isArbiter);
  return [
    ...caughtUp.map(({ host }): Move => ({ kind: "giveVote", host })),
    ...arbiters.map(({ host }): Move => ({ kind: "addArbiter", host })),
  ];
}

/** Data voters go first: while they count, the set may be unable to commit a second reconfig. */
function unhealthyExits(world: Running, exits: readonly Move[]): Move[] {
  const weight = ({ host }: Move): number => {
    const member = memberAt(world.config, host);
    return member?.votes === 0 ? 0 : isArbiter(member) ? 1 : 2;
  };
  return exits.filter(({ host }) => !isHealthy(world, host)).sort((a, b) => weight(b) - weight(a));
}

/** A healthy member gives up its place only when those that will take it are ready, or need the room. */
function healthyExits(world: Running, goal: Goal, { gains, exits }: Work): Move[] {
  const isReady = ({ host, arbiterOnly, secondaryDelaySecs }: Member): boolean =>
    arbiterOnly || (isHealthy(world, host) && memberAt(world.config, host)?.secondaryDelaySecs === secondaryDelaySecs);
  const isFull =
    world.config.members.length >= MAX_MEMBERS &&
    world.config.members.every(({ host, votes }) => votes > 0 || memberAt(goal.config, host));
  const needsRoom = isFull || (votersOf(world.config).length >= MAX_VOTERS && gains.every(isReady));
  const ofArbiter = ({ host }: Move): number => Number(isArbiter(memberAt(world.config, host)));
  const healthy = exits.filter(({ host }) => isHealthy(world, host)).sort((a, b) => ofArbiter(b) - ofArbiter(a));
  if (gains.length > 0 && !needsRoom)
    return gains.every(isArbiter) && joiners(world, goal).some(isArbiter) ? healthy.filter(ofArbiter) : [];

  const leaving = healthy.filter(({ host }) => !needsRejoin(world, goal, host));
  const oneIsOut = !isFull && joiners(world, goal).some((member) => !member.arbiterOnly);
  const rejoining = healthy.filter(
    ({ host }) => !oneIsOut && needsRejoin(world, goal, host) && alreadyDown(world, host).length === 0,
  );
  // A rejoin is safest while the leavers still vote.
  return gains.length > 0 ? [...leaving, ...rejoining] : [...rejoining, ...leaving];
}

function reconfig(
  world: Running,
  goal: Goal,
  modes: readonly string[],
  move: Move | undefined,
  priorities: DraftOptions["priorities"],
): Step | undefined {
  for (const style of STYLES) {
    const config = draft(world, goal, { ...style, move, priorities });
    const hasArbiter = move?.kind !== "addArbiter" || memberAt(config, move.host) !== undefined;
    if (sameConfig(config, world.config) || !hasArbiter) continue;
    if (!isSafeReconfig(world, config) || !modes.every((mode) => keepsAcknowledging(world, config, mode))) continue;
    const field = move?.kind === "remove" ? fixedFieldChanged(world, goal, move.host) : undefined;
    return {
      kind: "reconfig",
      config,
      reason: reasonFor(world, goal, config, move, priorities),
      ...(field && { resync: move?.host }),
    };
  }
  return undefined;
}

function reasonFor(
  world: Running,
  goal: Goal,
  next: SetConfig,
  move: Move | undefined,
  priorities: DraftOptions["priorities"],
): string | undefined {
  if (move?.kind === "remove" && needsRejoin(world, goal, move.host)) {
    const field = fixedFieldChanged(world, goal, move.host);
    return field === undefined
      ? "a member must not vote while its data is replaced"
      : `${field} cannot change in place`;
  }
  if (priorities === "allButPrimary") return "the primary needs a successor";
  const isFutureVoter = ({ host, arbiterOnly }: Member): boolean =>
    !arbiterOnly && !memberAt(world.config, host) && memberAt(goal.config, host)?.votes === 1;
  if (next.members.some(isFutureVoter)) return "they must sync before they count";
  if (move?.kind !== "remove" && move?.kind !== "takeVote") return undefined;
  if (votersOf(world.config).length === MAX_VOTERS && votersOf(goal.config).length === MAX_VOTERS)
    return "at most seven members vote";
  if (!isHealthy(world, move.host)) return `${shortName(move.host)} is down, so this costs no vote`;
  return isArbiter(memberAt(world.config, move.host)) && goal.config.members.some(isArbiter)
    ? "a set has at most one arbiter"
    : undefined;
}

export function electableSecondaries(world: Running): Member[] {
  return world.config.members.filter(
    ({ host, priority }) => priority > 0 && host !== world.primary && isHealthy(world, host),
  );
}

/** The member that should be primary in the end, if it can win and keep an election now. */
function preferredSuccessor(world: Running, goal: Goal): Member | undefined {
  const wanted = ({ host }: Member): number =>
    stays(world, goal, host) ? (memberAt(goal.config, host)?.priority ?? 0) : 0;
  const successor = best(electableSecondaries(world), (member) => [member.priority, wanted(member)]);
  const rivals = votersOf(world.config).filter(({ host }) => host !== world.primary && isHealthy(world, host));
  return successor && wanted(successor) > 0 && rivals.every((rival) => wanted(rival) <= wanted(successor))
    ? successor
    : undefined;
}

function handOver(world: Running, goal: Goal, successor: Member | undefined): Step | undefined {
  const reason = stays(world, goal, world.primary)
    ? "a primary cannot take priority 0"
    : "a primary cannot remove itself";
  return successor && { kind: "stepDown", host: world.primary, successor: successor.host, reason };
}

function replacePrimary(world: Running, goal: Goal, { gains }: Work, tryReconfig: Reconfig): Step | undefined {
  const others = votersOf(world.config).filter(({ host }) => host !== world.primary && isHealthy(world, host));
  if (others.some(({ host }) => stays(world, goal, host) && memberAt(goal.config, host)?.priority !== 0)) {
    return handOver(world, goal, preferredSuccessor(world, goal)) ?? tryReconfig(undefined, "allButPrimary");
  }
  // Every future primary still waits for one of the seven votes, so another member lends it one.
  const lender = others.findLast(({ host, arbiterOnly }) => !arbiterOnly && memberAt(goal.config, host));
  if (lender !== undefined && gains.some(({ host, priority }) => priority > 0 && isHealthy(world, host))) {
    return tryReconfig({ kind: "takeVote", host: lender.host }, "none");
  }
  // The primary is the only declared candidate and will be back: any electable member can stand in.
  const standIn = best(electableSecondaries(world), ({ host, priority }) => [stays(world, goal, host), priority]);
  return standIn && stays(world, goal, standIn.host) && needsRejoin(world, goal, world.primary)
    ? handOver(world, goal, standIn)
    : undefined;
}

/** The server would do this by itself some seconds later, in the middle of another step. */
export function followPriorities(world: Running, goal: Goal): Step | undefined {
  const successor = preferredSuccessor(world, goal)?.host;
  if (successor === undefined || processAt(world, successor).pod?.outdated) return undefined;
  if (!outranks(world.config, successor, world.primary) || !outranks(goal.config, successor, world.primary))
    return undefined;
  return {
    kind: "stepDown",
    host: world.primary,
    successor,
    reason: `${shortName(successor)} has the higher priority`,
  };
}
