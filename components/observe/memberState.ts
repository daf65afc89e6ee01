// A member's state and lag, as `status` and `doctor` show them.
import type { Health } from "../plan/observed";
import type { Member } from "../shared/setConfig";
import { type FullSurvey, appliedBy } from "./fullSurvey";
import { judge } from "./health";
import { type PeerView, viewOf } from "./replies";
import { isOfAnotherSet } from "./survey";

/** How much later than its interval a heartbeat may be before the peer's word counts for nothing. */
const HEARTBEAT_SLACK_MS = 2500;

export interface MemberState {
  /** The server's name for it, or `DOWN`, or `NO CONFIG` for a process that is not part of a set. */
  readonly state: string;
  /** The verdict on which the plan acts. */
  readonly health: Health;
  /** Why it does not answer this machine. Unless it is `DOWN`, the rest is what other members say of it. */
  readonly silence?: string;
  /** Its own entry in a status: its own, or else that of a peer. */
  readonly view?: PeerView;
}

export function memberStateOf(survey: FullSurvey, host: string): MemberState {
  const reading = survey.readings.get(host) ?? {};
  const { hello, status, error: silence } = reading;
  const { health, note } = judge(host, survey);
  if (isOfAnotherSet(reading, survey)) return { state: "DOWN", health, silence: `it ${note}` };
  const view = viewOf(status, host) ?? heartbeatView(survey, host);
  if (hello === undefined || status !== undefined) return { state: view?.stateStr ?? "DOWN", health, silence, view };
  const state = hello.setName === undefined ? "NO CONFIG" : hello.arbiterOnly ? "ARBITER" : view?.stateStr;
  return { state: state ?? "UNKNOWN", health, view };
}

/** What the leader, or else any member, has just heard from this one. */
function heartbeatView({ readings, leader, config }: FullSurvey, host: string): PeerView | undefined {
  for (const witness of [leader ?? "", ...readings.keys()]) {
    const status = readings.get(witness)?.status;
    const view = viewOf(status, host);
    if (status === undefined || view?.health !== 1) continue;
    const age = Number(status.date) - Math.max(Number(view.lastHeartbeat ?? 0), Number(view.lastHeartbeatRecv ?? 0));
    if (age <= config.settings.heartbeatIntervalMillis + HEARTBEAT_SLACK_MS) return view;
  }
  return undefined;
}

export function lagOf(survey: FullSurvey, { host, secondaryDelaySecs }: Member): number | undefined {
  const { leader = "", oplog, oldestMissing, readings } = survey;
  const latest = appliedBy(survey, leader)?.t;
  const applied = appliedBy(survey, host)?.t;
  if (latest === undefined || applied === undefined) return undefined;
  // An idle set writes once in ten seconds, and the gap between two writes is not lag: the wait of the oldest
  // missing write is. That write is unknown once it has left the oplog.
  const missing = applied >= (oplog?.firstSecond ?? 0) ? oldestMissing[host] : undefined;
  const now = Math.max(latest, Math.floor(Number(readings.get(leader)?.status?.date) / 1000));
  const behind = Math.min(latest - applied, missing === undefined ? Infinity : now - missing);
  return Math.max(0, behind - secondaryDelaySecs);
}
