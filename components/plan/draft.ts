// Builds one candidate for the next config: at most one voting change, with every other change that can go along.
import {
  MAX_MEMBERS,
  type Member,
  type SetConfig,
  type WriteModes,
  canAcknowledge,
  memberAt,
  tagValues,
} from "../shared/setConfig";
import { same } from "../shared/values";
import { defaultW, servingIn } from "./invariants";
import { type Goal, type Running, leavingPods, needsRejoin, processAt, stays } from "./observed";

export interface Move {
  readonly kind: "giveVote" | "takeVote" | "remove" | "addArbiter";
  readonly host: string;
}

export interface DraftOptions {
  readonly move?: Move;
  /** Which voters take their declared priority: a change of priorities can cause an election. */
  readonly priorities: "none" | "newlyElectable" | "allButPrimary" | "all";
  /** `both` keeps the old tags beside the new, for a write concern that still needs them. */
  readonly tags: "new" | "old" | "both";
  readonly keepLeavers: boolean;
}

/** Declared members that are not in the config, and whose process is ready to join. Future voters come first. */
export function joiners(observed: Running, goal: Goal): Member[] {
  const isReady = ({ host }: Member): boolean =>
    memberAt(observed.config, host) === undefined &&
    ["blank", "outside"].includes(processAt(observed, host).health) &&
    !needsRejoin(observed, goal, host);
  return goal.config.members.filter(isReady).sort((a, b) => b.priority - a.priority || b.votes - a.votes);
}

/** Members leave our pods, and others with data have yet to join. */
export function isReplacing(observed: Running, goal: Goal): boolean {
  const isToCome = ({ host, arbiterOnly }: Member): boolean => !arbiterOnly && !memberAt(observed.config, host);
  return leavingPods(observed, goal).length > 0 && goal.config.members.some(isToCome);
}

export function draft(observed: Running, goal: Goal, options: DraftOptions): SetConfig {
  const { move } = options;
  const replacing = isReplacing(observed, goal);
  const awaitsReplacement = replacing && observed.config.members.length < MAX_MEMBERS;
  const isRemoved = ({ host, votes }: Member): boolean =>
    (move?.kind === "remove" && move.host === host) ||
    (votes === 0 && !options.keepLeavers && !awaitsReplacement && memberAt(goal.config, host) === undefined);
  const kept = observed.config.members
    .filter((member) => !isRemoved(member))
    .map((member) => updated(observed, goal, member, options));
  const ready = joiners(observed, goal);
  const added = [
    ...ready.filter(({ host }) => move?.kind === "addArbiter" && move.host === host),
    // In a replacement one member syncs at a time, so that the members that serve bear the load of one copy.
    ...ready
      .filter((member) => !member.arbiterOnly)
      .slice(0, replacing ? 1 : undefined)
      .map((member) => ({ ...member, votes: 0, priority: 0 })),
  ];
  const members = withHorizons(observed, goal, [...kept, ...added].slice(0, MAX_MEMBERS));
  const next = { ...goal.config, members };
  return { ...next, settings: { ...next.settings, getLastErrorModes: writeModes(observed, goal, next) } };
}

function updated(observed: Running, goal: Goal, member: Member, options: DraftOptions): Member {
  const move = options.move?.host === member.host ? options.move.kind : undefined;
  const wanted = stays(observed, goal, member.host) ? memberAt(goal.config, member.host) : undefined;
  const isPrimary = member.host === observed.primary;
  if (wanted === undefined) {
    const yields = move === "takeVote" || (options.priorities === "allButPrimary" && !isPrimary);
    return { ...member, ...(yields && { priority: 0 }), ...(move === "takeVote" && { votes: 0 }) };
  }

  const tags = { new: wanted.tags, old: member.tags, both: { ...member.tags, ...wanted.tags } }[options.tags];
  const { priority, hidden, secondaryDelaySecs } = wanted;
  if (member.votes === 0 || move === "takeVote") {
    return { ...member, tags, hidden, secondaryDelaySecs, priority: 0, votes: move === "giveVote" ? 1 : 0 };
  }
  const primaryPriority = memberAt(observed.config, observed.primary)?.priority ?? 0;
  // A member that will outrank the primary becomes electable at the primary's priority, before the old members leave.
  const standsIn = options.priorities === "newlyElectable" && member.priority === 0 && priority > primaryPriority;
  if (standsIn && leavingPods(observed, goal).length > 0)
    return { ...member, tags, hidden, secondaryDelaySecs, priority: primaryPriority };
  const takesPriority = {
    none: false,
    newlyElectable: member.priority === 0 && priority > 0 && priority <= primaryPriority,
    allButPrimary: !isPrimary,
    all: true,
  }[options.priorities];
  return { ...member, tags, ...(takesPriority && { priority, hidden, secondaryDelaySecs }) };
}

/**
 * MongoDB requires the same horizon names on every member. If neither the declared nor the present horizons meet that,
 * the config has no horizons until the members have changed, and outside clients cannot connect meanwhile.
 */
function withHorizons(observed: Running, goal: Goal, members: readonly Member[]): Member[] {
  const from = (config: SetConfig): Member[] =>
    members.map((member) => ({ ...member, horizons: (memberAt(config, member.host) ?? member).horizons }));
  const agree = (candidates: readonly Member[]): boolean => {
    const names = new Set(candidates.map(({ horizons }) => Object.keys(horizons).sort().join("\n")));
    const addresses = candidates.flatMap(({ host, horizons }) => [host, ...Object.values(horizons)]);
    return names.size === 1 && new Set(addresses).size === addresses.length;
  };
  return (
    [from(goal.config), from(observed.config)].find(agree) ?? members.map((member) => ({ ...member, horizons: {} }))
  );
}

function writeModes(observed: Running, goal: Goal, next: SetConfig): WriteModes {
  const old = new Map(Object.entries(observed.config.settings.getLastErrorModes));
  const wanted = new Map(Object.entries(goal.config.settings.getLastErrorModes));
  const membersAreFinal = goal.config.members.every(
    ({ host, tags }) => memberAt(observed.config, host) && same(memberAt(next, host)?.tags, tags),
  );
  // The server refuses a mode that names a tag which no member has.
  const hasTags = (mode: object | undefined): boolean =>
    mode !== undefined && Object.keys(mode).every((tag) => tagValues(next.members, tag).size > 0);
  const modes = [...new Set([...old.keys(), ...wanted.keys()])].map((name) => {
    const mayChange = !old.has(name) || membersAreFinal || canAcknowledge(next, name, servingIn(observed));
    const isInUse = wanted.has(name) || name === defaultW(observed);
    return [
      name,
      [mayChange ? wanted.get(name) : undefined, isInUse ? old.get(name) : undefined].find(hasTags),
    ] as const;
  });
  return Object.fromEntries(modes.flatMap(([name, mode]) => (mode === undefined ? [] : [[name, mode]])));
}
