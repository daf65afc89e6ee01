// What lies between members: who reaches whom, and whether their clocks agree.
import { heartbeatFailure } from "../../observe/peers";
import { shortName, shortNames } from "../../shared/names";
import { best } from "../../shared/values";
import type { Examination } from "./examination";
import type { Limits, Suspicion } from "./finding";

export function connectivity({ status, survey }: Examination): Suspicion {
  // A member that is down, or that has no configuration to send heartbeats by, has a finding of its own.
  const hosts = status.members.filter(({ state }) => state !== "DOWN" && state !== "NO CONFIG").map(({ host }) => host);
  // Members that miss the same peers share a line, so that a partition takes two lines however large the set is.
  const groups = new Map<string, { sources: string[]; reason: string }>();
  for (const source of hosts) {
    const failures = hosts.flatMap((target) => {
      const reason = target === source ? undefined : heartbeatFailure(survey, source, target);
      return reason === undefined ? [] : [{ target, reason }];
    });
    if (failures[0] === undefined) continue;
    const targets = shortNames(failures.map(({ target }) => target));
    const group = groups.get(targets) ?? { sources: [], reason: failures[0].reason };
    groups.set(targets, { ...group, sources: [...group.sources, source] });
  }
  return {
    severity: "error",
    summary: "Some members that are up cannot reach each other",
    evidence: [...groups].map(
      ([targets, group]) => `${shortNames(group.sources)} cannot reach ${targets}: ${group.reason}`,
    ),
    fix: "In each direction named, check DNS, firewalls and network policies, and that both ends have the same key and CA. After a restart, a DNS cache can cause this for half a minute.",
  };
}

export function clockSkew({ vitals }: Examination, { maxSkewSeconds }: Limits): Suspicion | undefined {
  const clocks = Object.entries(vitals).flatMap(([host, { clockOffsetMs }]) =>
    clockOffsetMs === undefined ? [] : [{ host, ...clockOffsetMs }],
  );
  // Only the skew that is certain counts, so a slow link never looks like a wrong clock.
  const ahead = best(clocks, ({ min }) => [min]);
  const behind = best(clocks, ({ max }) => [-max]);
  if (ahead === undefined || behind === undefined || ahead.min - behind.max <= 1000 * maxSkewSeconds) return undefined;
  const describe = ({ host, min, max }: typeof ahead): string => {
    const seconds = (min + max) / 2000;
    return `${shortName(host)}: ${Math.abs(seconds).toFixed(1)} s ${seconds < 0 ? "behind" : "ahead of"} this machine`;
  };
  return {
    severity: "warning",
    summary: `The members' clocks differ by at least ${((ahead.min - behind.max) / 1000).toFixed(1)} s`,
    evidence: [describe(ahead), describe(behind)],
    fix: "Repair time synchronisation (NTP) on their nodes. Skew distorts TTL indexes, delayed members and certificate checks.",
  };
}
