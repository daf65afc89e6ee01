// What the planner knows: the set as it is, and the set as it should be.
import type { Membership } from "../schema/membership";
import type { LiveOptions } from "../shared/liveOptions";
import { ordinalOfPod, shortName } from "../shared/names";
import type { OplogSettings } from "../shared/oplog";
import type { TlsMode } from "../shared/security";
import {
  type Concerns,
  type Member,
  type SetConfig,
  isBackupMember,
  isDedicatedToBackups,
  memberAt,
} from "../shared/setConfig";
import type { ClusterRole } from "../shared/sharding";
import { isAtLeast } from "../shared/versions";

export type Health =
  /** In the config, caught up, and heard by its peers since it started. */
  | "healthy"
  /** In the config and answering, but not yet healthy. */
  | "syncing"
  /** Not answering, but its pod is on its way. */
  | "starting"
  | "down"
  /** Too far behind to catch up from any oplog. */
  | "stale"
  /** Answering, with no config. */
  | "blank"
  /** Answering, and removed from this set. */
  | "outside"
  /** Holds another set's config. */
  | "foreign";

/** The term, seconds and increment of a write. */
export type OpTime = readonly [number, number, number];

/** A container beside mongod that is not known to run steadily. */
export interface Sidecar {
  readonly name: string;
  /** Why it does not run, in words that follow its name. Absent while it is starting. */
  readonly trouble?: string;
}

export interface Pod {
  /** Started from an earlier template or security stage. */
  readonly outdated?: boolean;
  /** Its mongod is known not to serve, so a restart costs nothing. */
  readonly broken?: boolean;
  /** Its claim is bound to another volume than the declared one. */
  readonly misplaced?: boolean;
  /** Its claim is gone, or its volume still belongs to a claim that is. */
  readonly unbound?: boolean;
  /** Its claim is being deleted, and a provisioner may erase the volume as soon as the pod ends. */
  readonly holdsDeletedClaim?: boolean;
  readonly volumeTooSmall?: boolean;
  /** The live options that are not as declared, in its mongod or for its next start. */
  readonly staleOptions?: readonly string[];
  /** Of its mongod's container, in bytes. */
  readonly memoryLimit?: number;
  readonly oldCertificate?: boolean;
  readonly unsteadySidecars?: readonly Sidecar[];
  /** Its start script found the directory empty, and has not started mongod yet. */
  readonly waitsEmpty?: boolean;
  readonly isInInitialSync?: boolean;
  /** It has no node that answers, or it is ending. Nothing can reach its volume, or prove that its mongod stops. */
  readonly isOutOfReach?: boolean;
}

export interface Process {
  readonly health: Health;
  /** Why it is not healthy, in words that follow its name. */
  readonly note?: string;
  /**
   * What its directory was last used for, where it is not in the config; absent for an empty one. With `unknown` a
   * question got no answer. With `locked` none could be asked, because the process has no user for our password.
   */
  readonly holds?: "data" | "arbiter" | "unknown" | "locked";
  /** It is down only to us: it runs, and TLS, the login or the way to it fails. So its data is not lost. */
  readonly shutsUsOut?: boolean;
  readonly version?: string;
  readonly upSeconds?: number;
  /** Of its last write. */
  readonly optime?: OpTime;
  readonly oplog?: OplogSettings;
  readonly pod?: Pod;
}

/** A volume that is marked as a member's, and is no longer bound to that member's claim. */
export interface LostVolume {
  readonly name: string;
  /** In milliseconds. Absent once the volume has been made available again, by a step or by hand. */
  readonly releasedAt?: number;
  /** Why it may not be the member's latest. */
  readonly doubt?: string;
}

/** What is known of one member's volumes from a provisioner. */
export interface Volume {
  /** With `isLabelled`, it is we who retained it. */
  readonly bound?: { readonly outlivesClaim: boolean; readonly isLabelled: boolean };
  readonly lost?: LostVolume;
  /** Its claim waits for a lost volume, and takes no other. */
  readonly isReserved?: boolean;
}

/** Keys and CAs appear by id only. */
export interface Security {
  readonly keys: readonly string[];
  readonly tlsMode: TlsMode;
  readonly issuers: readonly string[];
  readonly servedBy?: string;
}

export interface Workload {
  /** The host of each pod that a StatefulSet asks for. */
  readonly hosts: readonly string[];
  /** The members in our pods, from the start of a pause until an update has resumed the set. */
  readonly paused?: readonly string[];
  /** Those of them that will start on another volume than is declared. */
  readonly pausedMisplaced?: readonly string[];
  readonly security: Security;
  readonly previousSecurity?: Security;
  /** The pod template does not carry the current stage yet. */
  readonly stageUnpublished?: boolean;
  /**
   * The CAs of this stage do not verify a certificate that is `unverifiable` or `untrusted`. With `untrusted` the declared
   * CA does verify it, and the members that have not started with this stage still trust one another.
   */
  readonly certificate?: "due" | "expired" | "unverifiable" | "untrusted";
  /** What a starting mongod is told. */
  readonly oplog: OplogSettings;
  /** The hosts that may have acknowledged writes as voters, as the start script is told. Absent until first written. */
  readonly voters?: readonly string[];
  /** A restore has filled every member's folder, and the members may take those files. */
  readonly isRestored?: boolean;
  /** The volumes may hold files of a restore in place that has not come to its switch. */
  readonly hasBegunRestore?: boolean;
  /** The hosts whose pods are no longer asked for, and still exist. */
  readonly ending?: readonly string[];
  /** A new claim gets the size that the StatefulSet was created with, which is less than the declared one. */
  readonly newClaimsTooSmall?: boolean;
  /** The CA in use is ours, but its private key is lost, so it can sign nothing more. */
  readonly caKeyLost?: boolean;
  /** By host. */
  readonly volumes?: Readonly<Record<string, Volume>>;
  readonly mayPatchVolumes?: boolean;
}

/** A set that ran under this name, and whose place an empty set must not take unasked. */
export interface EarlierSet {
  /** What `startEmpty` must quote. */
  readonly token: string;
  /** Where its data was last known to lie. */
  readonly locations: readonly string[];
}

/** The set as its members find it in restored files. The usual steps then add the other members. */
export interface SeededSet {
  readonly config: SetConfig;
  readonly concerns: Required<Concerns>;
  /** The member to elect. */
  readonly host: string;
}

export interface PastRestore {
  /** Stands for the source and the time. */
  readonly key: string;
  /** The term and the config version with which the restored set began. Each is above all that came before. */
  readonly term: number;
}

/** How far this run has brought a restore in place. */
export interface RestoreStage {
  readonly reached: "prepared" | "writes stopped" | "members stopped";
  readonly seeded: SeededSet;
  /** The declared members that keep their volumes. */
  readonly staying: readonly string[];
  readonly wasServing: boolean;
  /** Of the primary that was stopped. */
  readonly lastTerm?: number;
}

export interface InPlaceRequest extends Pick<PastRestore, "key"> {
  /** What `confirm` must quote. */
  readonly token: string;
  readonly confirm?: string;
  readonly description: string;
  /** The writes that the set no longer has afterwards. */
  readonly leaving: string;
  /** Of the set itself. */
  readonly hasBackups: boolean;
  readonly savesSlices: boolean;
}

export interface Observed {
  /** The newest config that any member holds. */
  readonly config?: SetConfig;
  /** Names that config: a forced reconfig must quote it. */
  readonly configToken?: string;
  readonly earlierSet?: EarlierSet;
  readonly committed: boolean;
  readonly primary?: string;
  /** A primary that a member hears from, though we cannot use it. */
  readonly distantPrimary?: string;
  readonly concerns: Concerns;
  /** Two versions, lower first, while a change is unfinished. */
  readonly featureCompatibility?: readonly string[];
  readonly processes: Readonly<Record<string, Process>>;
  /** Hosts that must leave the set and come back empty. */
  readonly resync: readonly string[];
  /** Hosts that this update has added or restarted, and has not seen healthy since; see backupMember.ts. */
  readonly awaited?: readonly string[];
  /** Read only where `restoreInPlace` is declared. With no `readFrom`, no member could tell, and `past` may lack some. */
  readonly restores?: { readonly past: readonly PastRestore[]; readonly readFrom?: string };
  readonly restoreStage?: RestoreStage;
  readonly workload?: Workload;
}

export interface SecurityGoal {
  readonly key: string;
  readonly tlsMode: TlsMode;
  readonly issuer?: string;
  readonly trustPreviousCa: boolean;
}

export interface Placement {
  readonly node?: string;
  readonly zone?: string;
}

export interface Goal extends Membership {
  readonly name: string;
  /** In a sharded cluster, which keeps the feature compatibility version, and the default concerns on its config servers. */
  readonly role?: ClusterRole;
  /** With `role`: the stage of keys and TLS that the cluster has reached. Without it the set stays at its own. */
  readonly ceiling?: Security;
  readonly force?: string;
  readonly startEmpty?: string;
  readonly workload?: {
    readonly hosts: readonly string[];
    readonly version: string;
    readonly featureCompatibility?: string;
    readonly security: SecurityGoal;
    readonly oplog: OplogSettings;
    readonly options?: LiveOptions;
    readonly volumeSize: string;
    /** By host, for the members that have a size of their own. */
    readonly volumeSizes?: Readonly<Record<string, string>>;
    /** The hosts whose volumes a provisioner makes. */
    readonly provisioned?: readonly string[];
    readonly retain?: boolean;
    readonly paused?: boolean;
    /** A set that has never run starts from this backup. */
    readonly restore?: { readonly description: string };
    readonly restoreInPlace?: InPlaceRequest;
  };
}

const NO_PROCESS: Process = { health: "down", note: "has no pod" };

export function processAt(observed: Observed, host: string): Process {
  return observed.processes[host] ?? NO_PROCESS;
}

export function isHealthy(observed: Observed, host: string): boolean {
  return processAt(observed, host).health === "healthy";
}

/** The update goes on whatever the state of this member; see backupMember.ts. */
export function isDispensable({ config, awaited = [] }: Observed, host: string): boolean {
  const member = config && memberAt(config, host);
  return member !== undefined && isBackupMember(member) && !awaited.includes(host);
}

/** It has no config: mongod says so, or has not been started on the empty directory. */
export function isEmpty(observed: Observed, host: string): boolean {
  const { health, pod } = processAt(observed, host);
  return health === "blank" || pod?.waitsEmpty === true;
}

/** Nothing on its volume is worth keeping. An arbiter can give an empty member the config, but no data. */
export function hasNoDataYet(observed: Observed, host: string): boolean {
  const { holds, pod } = processAt(observed, host);
  const hasNoSource = Object.values(observed.processes).every(({ optime }) => optime === undefined);
  const awaitsSync = pod?.isInInitialSync === true && observed.primary === undefined && hasNoSource;
  return awaitsSync || (isEmpty(observed, host) && holds === undefined);
}

export function volumeAt({ workload }: Observed, host: string): Volume {
  return workload?.volumes?.[host] ?? {};
}

export function hostsOf(config: SetConfig): string[] {
  return config.members.map((member) => member.host);
}

/** A set with a primary: what most rules need before they act. */
export interface Running extends Observed {
  readonly config: SetConfig;
  readonly primary: string;
}

export function isRunning(observed: Observed): observed is Running {
  return observed.config !== undefined && observed.primary !== undefined;
}

/** The field that cannot change while the host is a member, if the goal changes one. */
export function fixedFieldChanged(
  observed: Observed,
  goal: Goal,
  host: string,
): "arbiterOnly" | "buildIndexes" | undefined {
  const [now, wanted] = [observed.config && memberAt(observed.config, host), memberAt(goal.config, host)];
  return now && wanted && (["arbiterOnly", "buildIndexes"] as const).find((field) => now[field] !== wanted[field]);
}

/** Only an update moves a member. A resync has no workload in its goal, and leaves every member where it runs. */
export function mustMove(observed: Observed, goal: Goal, host: string): boolean {
  return goal.workload !== undefined && processAt(observed, host).pod?.misplaced === true;
}

/** Backups have been turned on again, and the volume that was kept is too old to catch up. */
export function returnsStale(observed: Observed, goal: Goal, host: string): boolean {
  return (
    observed.awaited?.includes(host) === true &&
    processAt(observed, host).health === "stale" &&
    isDedicatedToBackups(memberAt(goal.config, host) ?? {})
  );
}

/** The member must leave the set and join it again. */
export function needsRejoin(observed: Observed, goal: Goal, host: string): boolean {
  if (memberAt(goal.config, host) === undefined) return false;
  return (
    mustMove(observed, goal, host) ||
    observed.resync.includes(host) ||
    returnsStale(observed, goal, host) ||
    fixedFieldChanged(observed, goal, host) !== undefined
  );
}

/** The member is in the goal, and gets there without leaving. */
export function stays(observed: Observed, goal: Goal, host: string): boolean {
  return memberAt(goal.config, host) !== undefined && !needsRejoin(observed, goal, host);
}

/** A member whose version is not known counts as newer. */
export function runsBefore5({ processes }: Observed, host: string): boolean {
  return !isAtLeast(processes[host]?.version ?? "5.0", "5.0");
}

export function newestTerm({ processes }: Observed): number {
  return Math.max(0, ...Object.values(processes).map(({ optime }) => optime?.[0] ?? 0));
}

/** The hosts of the pods that are asked for now. */
export function podHostsOf({ workload }: Observed): readonly string[] {
  return workload?.hosts ?? [];
}

/** The members of `next` that are not in the config now. */
export function addedBy(next: SetConfig, { config }: Observed): string[] {
  return hostsOf(next).filter((host) => config === undefined || memberAt(config, host) === undefined);
}

export function raisesFeatureCompatibility({ featureCompatibility }: Observed, version: string): boolean {
  return !isAtLeast(featureCompatibility?.[0] ?? version, version);
}

export function finalSecurity({ key, tlsMode, issuer }: SecurityGoal): Security {
  return { keys: [key], tlsMode, issuers: issuer === undefined ? [] : [issuer], servedBy: issuer };
}

/** The pods that a new StatefulSet starts with. */
export function firstPodsOf({ workload }: Goal): string[] {
  return workload?.hosts.filter((host, position) => position === 0 || ordinalOfPod(shortName(host)) === 0) ?? [];
}

/** The members with data that run in our pods and are no longer declared. */
export function leavingPods(observed: Observed, goal: Goal): Member[] {
  return (observed.config?.members ?? []).filter(
    ({ host, arbiterOnly }) => !arbiterOnly && podHostsOf(observed).includes(host) && !memberAt(goal.config, host),
  );
}

/** An arbiter holds no data, so once the user has given the earlier set up, only its config is in the way of a new set. */
export function isAbandonedArbiter(observed: Observed, goal: Goal, host: string): boolean {
  const { health, holds } = processAt(observed, host);
  return (
    health === "outside" &&
    holds === "arbiter" &&
    goal.startEmpty !== undefined &&
    goal.startEmpty === observed.earlierSet?.token &&
    hostsOf(goal.config).every((other) => other === host || isEmpty(observed, other))
  );
}

/** A set has run, or an update may have initiated it on this member and been killed before it recorded the set. */
export function mayHoldSet({ earlierSet, workload }: Observed, host: string): boolean {
  return earlierSet !== undefined || workload?.voters?.includes(host) === true;
}
