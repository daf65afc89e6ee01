// Builds one candidate for the next config: at most one voting change, with every other change that can go along.
import {
  MAX_MEMBERS,
  type Member,
  type SetConfig,
  type WriteModes,
  canAcknowledge,
  memberAt,
  tagValues,
} from "../spec/setConfig";
import { same } from "../spec/values";
import { defaultW, servingIn } from "./invariants";
import { type Goal, type Running, needsRejoin, processAt, stays } from "./world";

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
export function joiners(world: Running, goal: Goal): Member[] {
  const isReady = ({ host }: Member): boolean =>
    memberAt(world.config, host) === undefined &&
    ["blank", "outside"].includes(processAt(world, host).health) &&
    !needsRejoin(world, goal, host);
  return goal.config.members.filter(isReady).sort((a, b) => b.priority - a.priority || b.votes - a.votes);
}

export function draft(world: Running, goal: Goal, options: DraftOptions): SetConfig {
  const { move } = options;
  const isRemoved = ({ host, votes }: Member): boolean =>
    (move?.kind === "remove" && move.host === host) ||
    (votes === 0 && !options.keepLeavers && memberAt(goal.config, host) === undefined);
  const kept = world.config.members
    .filter((member) => !isRemoved(member))
    .map((member) => updated(world, goal, member, options));
  const ready = joiners(world, goal);
  const added = [
    ...ready.filter(({ host }) => move?.kind === "addArbiter" && move.host === host),
    ...ready.filter((member) => !member.arbiterOnly).map((member) => ({ ...member, votes: 0, priority: 0 })),
  ];
  const members = withHorizons(world, goal, [...kept, ...added].slice(0, MAX_MEMBERS));
  const next = { ...goal.config, members };
  return { ...next, settings: { ...next.settings, getLastErrorModes: writeModes(world, goal, next) } };
}

function updated(world: Running, goal: Goal, member: Member, options: DraftOptions): Member {
  const move = options.move?.host === member.host ? options.move.kind : undefined;
  const wanted = stays(world, goal, member.host) ? memberAt(goal.config, member.host) : undefined;
  const isPrimary = member.host === world.primary;
  if (wanted === undefined) {
    const yields = move === "takeVote" || (options.priorities === "allButPrimary" && !isPrimary);
    return { ...member, ...(yields && { priority: 0 }), ...(move === "takeVote" && { votes: 0 }) };
  }

  const tags = { new: wanted.tags, old: member.tags, both: { ...member.tags, ...wanted.tags } }[options.tags];
  const { priority, hidden, secondaryDelaySecs } = wanted;
  if (member.votes === 0 || move === "takeVote") {
    return { ...member, tags, hidden, secondaryDelaySecs, priority: 0, votes: move === "giveVote" ? 1 : 0 };
  }
  const primaryPriority = memberAt(world.config, world.primary)?.priority ?? 0;
  const takesPriority = {
    none: false,
    newlyElectable: member.priority === 0 && priority > 0 && priority <= primaryPriority,
    allButPrimary: !isPrimary,
    all: true,
  }[options.priorities];
  return { ...member, tags, ...(takesPriority && { priority, hidden, secondaryDelaySecs }) };
}

/** All members must name the same horizons, so while old and new members differ in that, none has any. */
function withHorizons(world: Running, goal: Goal, members: readonly Member[]): Member[] {
  const from = (config: SetConfig): Member[] =>
    members.map((member) => ({ ...member, horizons: (memberAt(config, member.host) ?? member).horizons }));
  const agree = (candidates: readonly Member[]): boolean => {
    const names = new Set(candidates.map(({ horizons }) => Object.keys(horizons).sort().join("\n")));
    const addresses = candidates.flatMap(({ host, horizons }) => [host, ...Object.values(horizons)]);
    return names.size === 1 && new Set(addresses).size === addresses.length;
  };
  return [from(goal.config), from(world.config)].find(agree) ?? members.map((member) => ({ ...member, horizons: {} }));
}

function writeModes(world: Running, goal: Goal, next: SetConfig): WriteModes {
  const old = new Map(Object.entries(world.config.settings.getLastErrorModes));
  const wanted = new Map(Object.entries(goal.config.settings.getLastErrorModes));
  const membersAreFinal = goal.config.members.every(
    ({ host, tags }) => memberAt(world.config, host) && same(memberAt(next, host)?.tags, tags),
  );
  // The server refuses a mode that names a tag which no member has.
  const hasTags = (mode: object | undefined): boolean =>
    mode !== undefined && Object.keys(mode).every((tag) => tagValues(next.members, tag).size > 0);
  const modes = [...new Set([...old.keys(), ...wanted.keys()])].map((name) => {
    const mayChange = !old.has(name) || membersAreFinal || canAcknowledge(next, name, servingIn(world));
    const isInUse = wanted.has(name) || name === defaultW(world);
    return [
      name,
      [mayChange ? wanted.get(name) : undefined, isInUse ? old.get(name) : undefined].find(hasTags),
    ] as const;
  });
  return Object.fromEntries(modes.flatMap(([name, mode]) => (mode === undefined ? [] : [[name, mode]])));
}
