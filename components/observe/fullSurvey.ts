// A survey for `status` and `doctor`. It adds what costs too much to ask at every turn of the loop.
import type { Timestamp } from "mongodb";
import { concernsOf } from "../clients/mongo/configDocument";
import type { SetConfig, WriteConcern } from "../shared/setConfig";
import { best } from "../shared/values";
import { type LiveSet, reasonOf } from "./liveSet";
import { LOCK_WAIT, type Reading } from "./member";
import { type OplogWindow, nextEntryTime, readOplog } from "./oplogWindow";
import { viewOf } from "./replies";
import { type Survey, isOfAnotherSet, lastWriteOf, surveyOf } from "./survey";

export interface FullSurvey extends Survey {
  readonly config: SetConfig;
  /** The primary; without one, the member with the latest write. */
  readonly leader?: string;
  /** The leader's. */
  readonly oplog?: OplogWindow;
  /** For members that are behind: the second of the oldest write that each lacks. */
  readonly oldestMissing: Readonly<Record<string, number>>;
  readonly defaultWriteConcern?: WriteConcern;
}

export async function takeSurvey(set: LiveSet): Promise<FullSurvey> {
  const readings = new Map(await Promise.all(set.hosts.map(async (host) => [host, await set.read(host)] as const)));
  const basic = surveyOf(set.name, readings);
  const leader = basic.primary ?? leaderOf(set.dataHosts, basic);
  // A tool only looks, so it takes config servers for what they are.
  const survey = { ...basic, isConfigSet: true, config: set.config, leader, oldestMissing: {} };
  if (leader === undefined) return survey;
  return {
    ...survey,
    oplog: await readOplog(set, leader).catch(() => undefined),
    oldestMissing: await readOldestMissing(set, leader, survey),
    defaultWriteConcern: await readDefaultWriteConcern(set, leader).catch(() => undefined),
  };
}

function leaderOf(hosts: readonly string[], survey: Survey): string | undefined {
  const readingOf = (host: string): Reading => survey.readings.get(host) ?? {};
  return best(
    hosts.filter((host) => readingOf(host).status !== undefined && !isOfAnotherSet(readingOf(host), survey)),
    (host) => {
      const { status } = readingOf(host);
      const self = viewOf(status, host);
      return [
        self?.stateStr === "PRIMARY" ? (status?.term ?? 0) : -1,
        self?.optime?.ts.t ?? 0,
        self?.optime?.ts.i ?? 0,
      ];
    },
  );
}

export function appliedBy(survey: FullSurvey, host: string): Timestamp | undefined {
  return lastWriteOf(survey, host, survey.leader);
}

async function readOldestMissing(set: LiveSet, leader: string, survey: FullSurvey): Promise<Record<string, number>> {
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
