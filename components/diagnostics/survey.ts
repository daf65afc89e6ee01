// Asks every member at once what it knows about the set.
import type { Timestamp } from "mongodb";
import { concernsOf } from "../connect/configDocument";
import { type SetConfig, type WriteConcern, withPort } from "../spec/setConfig";
import { best } from "../spec/values";
import { type LiveSet, reasonOf } from "./liveSet";
import { LOCK_WAIT, type Oplog, nextEntryTime, readOplog } from "./oplog";
import type { HelloReply, OpTime, PeerView, StatusReply } from "./replies";

export interface Answer {
  /** Why there is none. */
  readonly silence?: string;
  readonly hello?: HelloReply;
  /** Absent from an arbiter that has access control, and from a member with no configuration. */
  readonly status?: StatusReply;
  readonly version?: string;
}

export interface Survey {
  readonly name: string;
  readonly config: SetConfig;
  readonly answers: Readonly<Record<string, Answer>>;
  /** The primary; without one, the member with the latest write. */
  readonly leader?: string;
  /** The leader's. */
  readonly oplog?: Oplog;
  /** For members that are behind: the second of the oldest write that each lacks. */
  readonly oldestMissing: Readonly<Record<string, number>>;
  readonly defaultWriteConcern?: WriteConcern;
}

export async function takeSurvey(set: LiveSet): Promise<Survey> {
  const answers = Object.fromEntries(
    await Promise.all(set.hosts.map(async (host) => [host, await ask(set, host)] as const)),
  );
  const leader = leaderOf(set.dataHosts, answers);
  const survey = { name: set.name, config: set.config, answers, leader, oldestMissing: {} };
  if (leader === undefined) return survey;
  return {
    ...survey,
    oplog: await readOplog(set, leader).catch(() => undefined),
    oldestMissing: await readOldestMissing(set, leader, survey),
    defaultWriteConcern: await readDefaultWriteConcern(set, leader).catch(() => undefined),
  };
}

async function ask(set: LiveSet, host: string): Promise<Answer> {
  const status = await set.command<StatusReply>(host, { replSetGetStatus: 1 }).catch(() => undefined);
  const build = await set.command<{ version: string }>(host, { buildInfo: 1 }).catch(() => undefined);
  const silence = set.silence(host);
  return silence === undefined ? { hello: set.hello(host), status, version: build?.version } : { silence };
}

/** Two members can both believe that they are primary for a moment; the later term is right. */
function leaderOf(hosts: readonly string[], answers: Survey["answers"]): string | undefined {
  return best(
    hosts.filter((host) => answers[host]?.status !== undefined),
    (host) => {
      const status = answers[host]?.status;
      const self = viewOf(status, host);
      const isPrimary = self?.stateStr === "PRIMARY";
      return [isPrimary ? (status?.term ?? 0) : -1, self?.optime?.ts.t ?? 0, self?.optime?.ts.i ?? 0];
    },
  );
}

export function viewOf(status: StatusReply | undefined, host: string): PeerView | undefined {
  return status?.members.find((peer) => peer.name === host || withPort(peer.name) === host);
}

/** The latest write of a member, by its own word or else by the leader's. */
export function appliedBy({ answers, leader = "" }: Survey, host: string): Timestamp | undefined {
  const known = (optime: OpTime | undefined): Timestamp | undefined => (optime?.ts.t ? optime.ts : undefined);
  return known(viewOf(answers[host]?.status, host)?.optime) ?? known(viewOf(answers[leader]?.status, host)?.optime);
}

async function readOldestMissing(set: LiveSet, leader: string, survey: Survey): Promise<Record<string, number>> {
  const latest = appliedBy(survey, leader)?.t ?? 0;
  const bySharedPosition = new Map<string, number | undefined>();
  const oldestMissing: Record<string, number> = {};
  for (const { host, secondaryDelaySecs } of set.config.members) {
    const applied = appliedBy(survey, host);
    if (applied === undefined || latest - applied.t - secondaryDelaySecs <= 1) continue;
    const position = `${applied.t}.${applied.i}`;
    try {
      if (!bySharedPosition.has(position)) bySharedPosition.set(position, await nextEntryTime(set, leader, applied));
    } catch {
      break;
    }
    const second = bySharedPosition.get(position);
    if (second !== undefined) oldestMissing[host] = second;
  }
  return oldestMissing;
}

/** What a write that names no concern gets, whether it was chosen or is the server's implicit one. */
export async function readDefaultWriteConcern(set: LiveSet, host: string): Promise<WriteConcern> {
  const reply = await set.command(host, { getDefaultRWConcern: 1, ...LOCK_WAIT }).catch((error: unknown) => {
    throw new Error(`the default write concern could not be read: ${reasonOf(error)}`, { cause: error });
  });
  return concernsOf({ ...reply, defaultWriteConcernSource: "any" }).write ?? set.config.settings.getLastErrorDefaults;
}
