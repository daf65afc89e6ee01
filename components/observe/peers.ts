// What the members' statuses say of each other, for `replset`.
import type { Timestamp } from "mongodb";
import { type FullSurvey, appliedBy } from "./fullSurvey";
import type { LiveSet } from "./liveSet";
import { type StatusReply, viewOf } from "./replies";

export interface Election {
  readonly winner: string;
  readonly term: number;
  readonly date: Date;
  readonly secondsAgo: number;
  /** The server's name for it. Only the winner knows it. */
  readonly reason?: string;
}

export function electionOf({ readings, leader = "" }: FullSurvey, winner: string): Election | undefined {
  const own = readings.get(winner)?.status;
  const status = own ?? readings.get(leader)?.status;
  const date = own?.electionCandidateMetrics?.lastElectionDate ?? viewOf(status, winner)?.electionDate;
  if (status === undefined || date === undefined) return undefined;
  const secondsAgo = Math.max(0, Math.round((Number(status.date) - Number(date)) / 1000));
  return { winner, term: status.term, date, secondsAgo, reason: own?.electionCandidateMetrics?.lastElectionReason };
}

export function heartbeatFailure(
  { readings, config: { settings } }: FullSurvey,
  source: string,
  target: string,
): string | undefined {
  const sent = viewOf(readings.get(source)?.status, target);
  if (sent !== undefined) {
    if (sent.health === 1) return undefined;
    // Health is also 0 before the first heartbeat has ended, and when the peer refuses the key (state UNKNOWN).
    if (Number(sent.lastHeartbeat ?? 0) === 0) return undefined;
    return sent.lastHeartbeatMessage?.split(" :: caused by :: ").at(-1) || "its heartbeats are refused";
  }
  // The source shows us no status, as an arbiter does not: the target knows when it last heard from it.
  const status = readings.get(target)?.status;
  const received = viewOf(status, source)?.lastHeartbeatRecv;
  if (status === undefined || received === undefined) return undefined;
  const listeningMs = 1000 * (viewOf(status, target)?.uptime ?? 0);
  const quietMs = Math.min(listeningMs, Number(status.date) - Number(received));
  const allowedMs = settings.heartbeatIntervalMillis + 1000 * settings.heartbeatTimeoutSecs;
  return quietMs > allowedMs ? "its heartbeats do not arrive" : undefined;
}

/** How long ago the leader last heard from this member, if it ever did. */
export function secondsSinceHeard({ readings, leader = "" }: FullSurvey, host: string): number | undefined {
  const status = readings.get(leader)?.status;
  const heard = Number(viewOf(status, host)?.lastHeartbeatRecv ?? 0);
  return heard > 0 ? (Number(status?.date) - heard) / 1000 : undefined;
}

/** How many seconds the majority commit point is behind the primary. */
export function commitLagOf(survey: FullSurvey, primary: string): number {
  const committed = survey.readings.get(primary)?.status?.optimes?.lastCommittedOpTime?.ts.t;
  return committed === undefined ? 0 : (appliedBy(survey, primary)?.t ?? 0) - committed;
}

export interface Position {
  /** By its own word. */
  readonly state?: string;
  readonly applied?: Timestamp;
  readonly durable?: Timestamp;
}

/** Of each data member, with one question each. Its own word comes first: the primary's report is a heartbeat old. */
export async function readPositions(set: LiveSet, primary: string): Promise<Map<string, Position>> {
  const read = (host: string): Promise<StatusReply | undefined> =>
    set.command<StatusReply>(host, { replSetGetStatus: 1 }).catch(() => undefined);
  const statuses = new Map(await Promise.all(set.dataHosts.map(async (host) => [host, await read(host)] as const)));
  const positionOf = (host: string, own?: StatusReply): Position => {
    const seen = viewOf(statuses.get(primary), host);
    return {
      state: viewOf(own, host)?.stateStr,
      applied: (own?.optimes?.appliedOpTime ?? seen?.optime)?.ts,
      durable: (own?.optimes?.durableOpTime ?? seen?.optimeDurable)?.ts,
    };
  };
  return new Map([...statuses].map(([host, status]) => [host, positionOf(host, status)]));
}
