import { describeInitialSync } from "../../components/observe/initialSync";
import type { OplogWindow } from "../../components/observe/oplogWindow";
import type { Election } from "../../components/observe/peers";
import type { Listing } from "../../components/plan/sharded/observed";
import { shortName } from "../../components/shared/names";
import { counted } from "../../components/shared/problem";
import { duration, percent, size } from "../../components/shared/units";
import type { MemberStatus, SetStatus } from "../../components/tools/status/status";
import type { Survival } from "../../components/tools/status/survival";
import { compactNames } from "./names";
import { type Column, table } from "./table";
import { type Style, type Terminal, paint, wrap } from "./terminal";

const STATE_STYLES: Readonly<Record<string, Style>> = {
  PRIMARY: "bold",
  SECONDARY: "green",
  ARBITER: "green",
  DOWN: "red",
};

const ELECTION_REASONS: Readonly<Record<string, string>> = {
  electionTimeout: "no primary had been heard from",
  priorityTakeover: "the winner has a higher priority",
  catchupTakeover: "the winner had later writes than the primary",
  stepUpRequest: "the winner was asked to step up",
  stepUpRequestSkipDryRun: "the primary stepped down and handed over",
  singleNodeElection: "the winner is the only voter",
};

export function renderStatus(status: SetStatus, terminal: Terminal): string[] {
  const { members, primary, oplog, election, sharded } = status;
  const name = compactNames(members.map(({ host }) => host));
  const nodeName = compactNames(members.flatMap(({ node }) => node ?? []));
  const columns: Column<MemberStatus>[] = [
    { heading: "MEMBER", cell: ({ host }) => name(host), shrinks: true },
    { heading: "STATE", cell: ({ state }) => ({ text: state, style: STATE_STYLES[state] ?? "yellow" }) },
    { heading: "NODE", cell: ({ node }) => node && nodeName(node), shrinks: true },
    { heading: "VERSION", cell: ({ version }) => version },
    { heading: "VOTES", cell: ({ votes }) => String(votes) },
    { heading: "LAG", cell: ({ lagSeconds }) => (lagSeconds === undefined ? undefined : duration(lagSeconds)) },
    { heading: "SYNCS FROM", cell: ({ syncSource }) => syncSource && name(syncSource), shrinks: true },
  ];
  const fact = (label: string, text: string | undefined): string[] =>
    text === undefined ? [] : wrap(terminal, text, label.padEnd(15), "dim");
  const leadership = primary === undefined ? paint(terminal, "red", "no primary") : `primary ${name(primary)}`;
  return [
    `${paint(terminal, "bold", status.name)}: ${counted(members.length, "member")}, ${leadership}`,
    "",
    ...table(terminal, columns, members, (member) => wrap(terminal, notesOn(member).join("; "), "  └ ", "dim")),
    "",
    ...status.outside.flatMap(({ host, podTrouble = "runs" }) => fact("Not a member", `${name(host)} ${podTrouble}`)),
    ...fact("Oplog window", oplog && describeOplog(oplog)),
    ...fact("Last election", election && describeElection(election)),
    ...fact("Can still lose", describeSurvival(status.survives)),
    ...fact("Backups", status.backups && describeBackups(status.backups)),
    ...fact("Shards", sharded?.shards?.map(describeShard).join(", ")),
    ...fact("Balancer", sharded?.shards && (sharded.isBalancing ? "on" : "off")),
    ...fact(
      "Routers",
      sharded?.routers.map(({ host, trouble = "serves" }) => `${shortName(host)} ${trouble}`).join("; "),
    ),
    ...(sharded?.silences ?? []).flatMap((silence) => fact("No answer", silence)),
  ];
}

function notesOn(member: MemberStatus): string[] {
  const { state, silence, podTrouble, tooStale, initialSync, hidden, isBackupMember, delaySeconds } = member;
  const unheard = state === "DOWN" ? silence : `up for the others, no answer here (${silence})`;
  return [
    podTrouble ?? (silence && unheard),
    tooStale && "too stale to catch up",
    initialSync && describeInitialSync(initialSync),
    hidden && "hidden",
    isBackupMember === true && "backup member",
    delaySeconds > 0 && `delayed by ${duration(delaySeconds)} on purpose`,
  ].filter((note) => typeof note === "string");
}

function describeShard({ name, isDraining, chunks, databases }: Listing): string {
  return isDraining
    ? `${name} (draining: ${counted(chunks, "chunk")} and ${counted(databases.length, "database")} left)`
    : name;
}

function describeOplog({ windowSeconds, usedBytes, maxBytes }: OplogWindow): string {
  return `${duration(windowSeconds)} (${percent(usedBytes, maxBytes)}% of ${size(maxBytes)} used)`;
}

function describeElection({ secondsAgo, term, reason }: Election): string {
  const cause = reason === undefined ? "" : `: ${ELECTION_REASONS[reason] ?? reason}`;
  return `${duration(secondsAgo)} ago, term ${term}${cause}`;
}

function describeSurvival({ members, nodes, zones, majorityWrites }: Survival): string {
  if (members === undefined) return "nothing: too few members are up to elect a primary";
  const amount = (count: number, noun: string): string => (count === 0 ? `no ${noun}` : counted(count, noun));
  const losses = Object.entries({ member: members, node: nodes, zone: zones }).flatMap(([noun, count]) =>
    count === undefined || (members === 0 && noun !== "member") ? [] : amount(count, noun),
  );
  const writes =
    majorityWrites === undefined
      ? "; majority writes already wait"
      : majorityWrites < members
        ? ` and keep a primary; ${amount(majorityWrites, "member")} and keep majority writes prompt`
        : "";
  return losses.join(", ") + writes;
}

function describeBackups({ backupSeconds, sliceSeconds, error }: NonNullable<SetStatus["backups"]>): string {
  if (error !== undefined) return `not known: ${error}`;
  const age = (noun: string, seconds?: number): string =>
    seconds === undefined ? `no ${noun}` : `newest ${noun} ${duration(seconds)} old`;
  return `${age("backup", backupSeconds)}, ${age("slice", sliceSeconds)}`;
}
