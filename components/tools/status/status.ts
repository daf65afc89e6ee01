// A survey, reduced to what an engineer wants to know about each member and about the set.
import type { BackupAges } from "../../features/backup/findings";
import type { FullSurvey } from "../../observe/fullSurvey";
import { type InitialSync, initialSyncOf } from "../../observe/initialSync";
import { type MemberState, lagOf, memberStateOf } from "../../observe/memberState";
import type { OplogWindow } from "../../observe/oplogWindow";
import { type Election, electionOf } from "../../observe/peers";
import { type Member, isBackupMember } from "../../shared/setConfig";
import type { ShardedStatus } from "./sharded";
import { type Survival, survivalOf } from "./survival";

export interface Placement {
  readonly node?: string;
  readonly zone?: string;
  /** Why its pod is not running. */
  readonly podTrouble?: string;
}

export interface MemberStatus extends Placement, Omit<MemberState, "view"> {
  readonly host: string;
  readonly version?: string;
  readonly votes: number;
  readonly priority: number;
  readonly hidden: boolean;
  /** Its files are what a backup copies, so it lags during each backup. */
  readonly isBackupMember?: true;
  readonly delaySeconds: number;
  /** Beyond its intended delay. */
  readonly lagSeconds?: number;
  readonly syncSource?: string;
  readonly initialSync?: InitialSync;
  readonly tooStale: boolean;
  readonly message?: string;
}

export interface SetStatus {
  readonly name: string;
  readonly primary?: string;
  readonly members: readonly MemberStatus[];
  /** Pods that are not in the configuration: members on their way in or out. */
  readonly outside: readonly (Placement & { readonly host: string })[];
  readonly oplog?: OplogWindow;
  /** The one that made the present primary. */
  readonly election?: Election;
  readonly survives: Survival;
  /** With `error`, the ages could not be read. */
  readonly backups?: BackupAges & { readonly error?: string };
  readonly sharded?: ShardedStatus;
}

export function statusOf(survey: FullSurvey, placements: Readonly<Record<string, Placement>> = {}): SetStatus {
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
    outside: Object.entries(placements).flatMap(([host, place]) =>
      survey.readings.has(host) ? [] : { host, ...place },
    ),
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

function memberStatus(survey: FullSurvey, member: Member): MemberStatus {
  const { host, votes, priority, hidden, secondaryDelaySecs } = member;
  const { status, version } = survey.readings.get(host) ?? {};
  const { state, health, silence, view } = memberStateOf(survey, host);
  const replicates = ["SECONDARY", "RECOVERING", "ROLLBACK"].includes(state);
  return {
    host,
    state,
    health,
    silence,
    version,
    votes,
    priority,
    hidden,
    isBackupMember: isBackupMember(member) || undefined,
    delaySeconds: secondaryDelaySecs,
    lagSeconds: replicates ? lagOf(survey, member) : undefined,
    syncSource: view?.syncSourceHost || undefined,
    initialSync: state === "STARTUP2" ? initialSyncOf(status) : undefined,
    tooStale: health === "stale",
    message: view?.infoMessage || undefined,
  };
}
