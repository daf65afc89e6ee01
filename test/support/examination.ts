// Constructed server replies, for states that are too large, too slow or too rare to cause on real processes.
import { Timestamp } from "mongodb";
import { diagnose } from "../../components/tools/doctor/diagnose";
import { DEFAULT_LIMITS } from "../../components/tools/doctor/finding";
import { statusOf } from "../../components/tools/status/status";
import { resolveMembership } from "../../components/schema/membership";

export const NOW = 1_800_000_000;
export const at = (second) => new Date(second * 1000);
export const hostOf = (i) => `mongo-${i}.mongo.shop.svc.cluster.local:27017`;

/** A healthy set whose first member is primary. `behind` holds the age of each member's last write. */
export function surveyOf(members, { behind = [], ...fields } = {}) {
  const { config } = resolveMembership(
    members.map((member, i) => ({ host: hostOf(i), ...member })),
    fields,
  );
  const views = () =>
    config.members.map(({ host, arbiterOnly }, i) => ({
      name: host,
      health: 1,
      uptime: 1000,
      stateStr: i === 0 ? "PRIMARY" : arbiterOnly ? "ARBITER" : "SECONDARY",
      optime: arbiterOnly ? undefined : { ts: new Timestamp({ t: NOW - (behind[i] ?? 0), i: 1 }) },
      syncSourceHost: i === 0 || arbiterOnly ? "" : config.members[0].host,
      lastHeartbeat: at(NOW),
      lastHeartbeatRecv: at(NOW),
    }));
  const answerOf = ({ arbiterOnly }) => ({
    version: "6.0.16",
    hello: { setName: "mongo", arbiterOnly },
    status: arbiterOnly ? undefined : { date: at(NOW), term: 1, members: views() },
  });
  const leader = config.members[0].host;
  return {
    name: "mongo",
    config,
    readings: new Map(config.members.map((member) => [member.host, answerOf(member)])),
    leader,
    oplog: { member: leader, firstSecond: NOW - 86_400, windowSeconds: 86_400, usedBytes: 2 ** 30, maxBytes: 2 ** 30 },
    oldestMissing: {},
    defaultWriteConcern: { w: "majority", wtimeout: 0 },
  };
}

export const plain = (count) => Array.from({ length: count }, () => ({}));

export function findingsOf(survey, facts = {}, skipped = []) {
  const status = statusOf(survey, facts.cluster?.placements);
  return diagnose({ now: at(NOW), survey, status, vitals: {}, gaps: [], ...facts }, DEFAULT_LIMITS, skipped);
}
