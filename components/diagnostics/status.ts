// A survey, reduced to what an engineer wants to know about each member and about the set.
import type { Member } from "../spec/setConfig";
import { type InitialSync, initialSyncOf } from "./initialSync";
import type { Oplog } from "./oplog";
import type { PeerView } from "./replies";
import { type Survey, appliedBy, viewOf } from "./survey";
import { type Survival, survivalOf } from "./survival";

export interface Placement {
  readonly node?: string;
  readonly zone?: string;
  /** Why its pod is not running. */
  readonly podTrouble?: string;
}

export interface MemberStatus extends Placement {
  readonly host: string;
  /** The server's name for it, or `DOWN`, or `NO CONFIG` for a process that is not part of a set. */
  readonly state: string;
  /** Why it does not answer this machine. Unless it is `DOWN`, the rest is what other members say of it. */
  readonly silence?: string;
  readonly version?: string;
  readonly votes: number;
  readonly priority: number;
  readonly hidden: boolean;
  readonly delaySeconds: number;
  /** Beyond its intended delay. */
  readonly lagSeconds?: number;
  readonly syncSource?: string;
  readonly initialSync?: InitialSync;
  readonly tooStale: boolean;
  readonly message?: string;
}

export interface Election {
  readonly winner: string;
  readonly term: number;
  readonly date: Date;
  readonly secondsAgo: number;
  /** The server's name for it. Only the winner knows it. */
  readonly reason?: string;
}

export interface SetStatus {
  readonly name: string;
  readonly primary?: string;
  readonly members: readonly MemberStatus[];
  /** Pods that are not in the configuration: members on their way in or out. */
  readonly outside: readonly (Placement & { readonly host: string })[];
  readonly oplog?: Oplog;
  /** The one that made the present primary. */
  readonly election?: Election;
  readonly survives: Survival;
}

/** How much later than its interval a heartbeat may be before the peer's word counts for nothing. */
const HEARTBEAT_SLACK_MS = 2500;

export function statusOf(survey: Survey, placements: Readonly<Record<string, Placement>> = {}): SetStatus {
  const members = survey.config.members.map((member) => ({
    ...memberStatus(survey, member),
    ...placements[member.host],
  }));
  const primaries = members.filter(({ state }) => state === "PRIMARY").map(({ host }) => host);
  const primary = primaries.find((host) => host === survey.leader) ?? primaries[0];
  return {
    name: survey.name,
    primary,
    members,
    outside: Object.entries(placements).flatMap(([host, place]) => (host in survey.answers ? [] : { host, ...place })),
    oplog: survey.oplog,
    election: primary === undefined ? undefined : electionOf(survey, primary),
    survives: survivalOf(
      survey.config,
      members.map((member) => ({ ...member, isUp: isServing(member) })),
    ),
  };
}

/** Whether it is in the state that it is meant to be in. */
export function isServing({ state }: MemberStatus): boolean {
  return state === "PRIMARY" || state === "SECONDARY" || state === "ARBITER";
}

function memberStatus(survey: Survey, member: Member): MemberStatus {
  const { host, votes, priority, hidden, secondaryDelaySecs } = member;
  const { silence, hello, status, version } = survey.answers[host] ?? {};
  const view = viewOf(status, host) ?? hearsay(survey, host);
  const state =
    hello !== undefined && status === undefined
      ? hello.setName === undefined
        ? "NO CONFIG"
        : hello.arbiterOnly
          ? "ARBITER"
          : (view?.stateStr ?? "UNKNOWN")
      : (view?.stateStr ?? "DOWN");
  const replicates = ["SECONDARY", "RECOVERING", "ROLLBACK"].includes(state);
  return {
    host,
    state,
    silence,
    version,
    votes,
    priority,
    hidden,
    delaySeconds: secondaryDelaySecs,
    lagSeconds: replicates ? lagOf(survey, member) : undefined,
    syncSource: view?.syncSourceHost || undefined,
    initialSync: state === "STARTUP2" ? initialSyncOf(status) : undefined,
    tooStale: status?.tooStale ?? false,
    message: view?.infoMessage || undefined,
  };
}

/** What the leader, or else any member, has just heard from this one. */
function hearsay({ answers, leader, config }: Survey, host: string): PeerView | undefined {
  for (const witness of [leader ?? "", ...Object.keys(answers)]) {
    const status = answers[witness]?.status;
    const view = viewOf(status, host);
    if (status === undefined || view?.health !== 1) continue;
    const age = Number(status.date) - Math.max(Number(view.lastHeartbeat ?? 0), Number(view.lastHeartbeatRecv ?? 0));
    if (age <= config.settings.heartbeatIntervalMillis + HEARTBEAT_SLACK_MS) return view;
  }
  return undefined;
}

function lagOf(survey: Survey, { host, secondaryDelaySecs }: Member): number | undefined {
  const { leader = "", oplog, oldestMissing, answers } = survey;
  const latest = appliedBy(survey, leader)?.t;
  const applied = appliedBy(survey, host)?.t;
  if (latest === undefined || applied === undefined) return undefined;
  // An idle set writes once in ten seconds, and the gap between two writes is not lag: the wait of the oldest
  // missing write is. That write is unknown once it has left the oplog.
  const missing = applied >= (oplog?.firstSecond ?? 0) ? oldestMissing[host] : undefined;
  const now = Math.max(latest, Math.floor(Number(answers[leader]?.status?.date) / 1000));
  const behind = Math.min(latest - applied, missing === undefined ? Infinity : now - missing);
  return Math.max(0, behind - secondaryDelaySecs);
}

function electionOf({ answers, leader = "" }: Survey, winner: string): Election | undefined {
  const own = answers[winner]?.status;
  const status = own ?? answers[leader]?.status;
  const date = own?.electionCandidateMetrics?.lastElectionDate ?? viewOf(status, winner)?.electionDate;
  if (status === undefined || date === undefined) return undefined;
  const secondsAgo = Math.max(0, Math.round((Number(status.date) - Number(date)) / 1000));
  return { winner, term: status.term, date, secondsAgo, reason: own?.electionCandidateMetrics?.lastElectionReason };
}
