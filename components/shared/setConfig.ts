// A replica-set configuration with every default filled in, and the arithmetic of its votes.

export const MAX_MEMBERS = 50;
export const MAX_VOTERS = 7;
export const PORT = 27017;

export type Tags = Readonly<Record<string, string>>;
export type WriteModes = Readonly<Record<string, Readonly<Record<string, number>>>>;

export interface Member {
  readonly host: string;
  readonly priority: number;
  readonly votes: number;
  readonly hidden: boolean;
  readonly arbiterOnly: boolean;
  readonly buildIndexes: boolean;
  readonly secondaryDelaySecs: number;
  readonly tags: Tags;
  readonly horizons: Tags;
}

export const MEMBER_DEFAULTS: Omit<Member, "host"> = {
  priority: 1,
  votes: 1,
  hidden: false,
  arbiterOnly: false,
  buildIndexes: true,
  secondaryDelaySecs: 0,
  tags: {},
  horizons: {},
};

export interface WriteConcern {
  readonly w: number | string;
  readonly j?: boolean;
  readonly wtimeout: number;
}

export interface Settings {
  readonly chainingAllowed: boolean;
  readonly heartbeatIntervalMillis: number;
  readonly heartbeatTimeoutSecs: number;
  readonly electionTimeoutMillis: number;
  readonly catchUpTimeoutMillis: number;
  readonly catchUpTakeoverDelayMillis: number;
  readonly getLastErrorModes: WriteModes;
  readonly getLastErrorDefaults: WriteConcern;
}

export const SETTINGS_DEFAULTS: Settings = {
  chainingAllowed: true,
  heartbeatIntervalMillis: 2000,
  heartbeatTimeoutSecs: 10,
  electionTimeoutMillis: 10000,
  catchUpTimeoutMillis: -1,
  catchUpTakeoverDelayMillis: 30000,
  getLastErrorModes: {},
  getLastErrorDefaults: { w: 1, wtimeout: 0 },
};

/** Members are known by host. Their ids are the server's business and are kept when a config is written. */
export interface SetConfig {
  readonly members: readonly Member[];
  readonly settings: Settings;
  readonly writeConcernMajorityJournalDefault: boolean;
}

export interface Concerns {
  /** Absent while the server still uses its implicit default. */
  readonly write?: WriteConcern;
  readonly read: string;
}

export const MAJORITY: WriteConcern = { w: "majority", wtimeout: 0 };

/** On the member whose files are backed up. It lies in the config, so that whoever reads the set knows that member. */
export const BACKUP_TAG = "replsetBackup";

/** A `dedicated` member was added for the backups. A `shared` member is one of the user's own. */
export type BackupRole = "dedicated" | "shared";

export function backupRoleOf({ tags }: { readonly tags?: Tags }): string | undefined {
  return tags?.[BACKUP_TAG];
}

export function isDedicatedToBackups(member: { readonly tags?: Tags }): boolean {
  return backupRoleOf(member) === "dedicated";
}

/** A forced reconfig may give it a vote for a while, and then it counts as any other member. */
export function isBackupMember(member: Member): boolean {
  return backupRoleOf(member) !== undefined && member.votes === 0;
}

export function memberAt(config: SetConfig, host: string | undefined): Member | undefined {
  return config.members.find((member) => member.host === host);
}

export function votersOf(config: SetConfig): Member[] {
  return config.members.filter((member) => member.votes > 0);
}

export function majorityOf(config: SetConfig): number {
  return Math.floor(votersOf(config).length / 2) + 1;
}

/** Whether the members that are up can elect and keep a primary. */
export function hasQuorum(config: SetConfig, isUp: (member: Member) => boolean): boolean {
  const up = votersOf(config).filter(isUp);
  return up.length >= majorityOf(config) && up.some((member) => member.priority > 0);
}

/** Whether the members that are up can acknowledge a write with this `w`. The backup member may be locked at any time. */
export function canAcknowledge(config: SetConfig, w: WriteConcern["w"], isUp: (member: Member) => boolean): boolean {
  const dataMembers = config.members.filter((member) => !member.arbiterOnly && !isBackupMember(member));
  if (typeof w === "number") return dataMembers.filter(isUp).length >= w;
  if (w === "majority") {
    const dataVoters = dataMembers.filter((member) => member.votes > 0);
    return dataVoters.filter(isUp).length >= Math.min(majorityOf(config), dataVoters.length);
  }
  const modes = config.settings.getLastErrorModes;
  if (!Object.hasOwn(modes, w)) return false;
  const up = dataMembers.filter(isUp);
  return Object.entries(modes[w] ?? {}).every(([tag, count]) => tagValues(up, tag).size >= count);
}

export function tagValues(members: readonly Member[], tag: string): Set<string | undefined> {
  return new Set(members.filter((member) => Object.hasOwn(member.tags, tag)).map((member) => member.tags[tag]));
}

/** A host as the server reads it back: lower case, with a port. */
export function withPort(host: string): string {
  return /:\d+$/.test(host) ? host.toLowerCase() : `${host.toLowerCase()}:${PORT}`;
}

export function splitHost(host: string): { hostname: string; port: number } {
  const [, hostname = "", port] = /^\[?(.*?)\]?:(\d+)$/.exec(withPort(host)) ?? [];
  return { hostname, port: Number(port) };
}

export function outranks(config: SetConfig, host: string, other: string): boolean {
  return (memberAt(config, host)?.priority ?? 0) > (memberAt(config, other)?.priority ?? 0);
}

/** The members that clients may use. */
export function clientHostsOf({ members }: SetConfig): string[] {
  return members
    .filter((member) => !member.hidden && !member.arbiterOnly && member.secondaryDelaySecs === 0)
    .map(({ host }) => host);
}
