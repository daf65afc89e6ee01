import fc from "fast-check";
import { checkMembership } from "../../components/schema/checkMembership";
import { resolveMembership } from "../../components/schema/membership";

const rarely = (value, weight = 5) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight }, { arbitrary: value, weight: 1 });
const defined = (record) => Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined));

const role = (delays) =>
  fc.oneof(
    { weight: 6, arbitrary: fc.constant({}) },
    { weight: 3, arbitrary: fc.record({ priority: fc.constantFrom(0, 0.5, 2, 3) }) },
    fc.constant({ votes: 0 }),
    fc.constant({ hidden: true }),
    fc.constant({ arbiterOnly: true }),
    fc.constant({ buildIndexes: false }),
    fc.record({
      secondaryDelaySecs: fc.constantFrom(...delays),
      hidden: fc.constant(true),
      votes: fc.constantFrom(0, 0, 1),
    }),
  );

const tags = fc.record(
  { dc: fc.constantFrom("east", "west", "north"), rack: fc.constantFrom("a", "b") },
  { requiredKeys: [] },
);
const mode = fc.constantFrom({ dc: 1 }, { dc: 2 }, { dc: 3 }, { rack: 2 }, { dc: 2, rack: 1 });

/** Arguments of a ReplicaSetConfig on some of these hosts: any that pass the product's own checks. */
export function validArguments(hosts, { delays = [3600], horizons = true } = {}) {
  return fc
    .record({
      chosen: fc.shuffledSubarray(hosts, { minLength: 1 }),
      roles: fc.array(fc.tuple(role(delays), tags), { minLength: hosts.length, maxLength: hosts.length }),
      modes: fc.record({ sites: mode, racks: mode }, { requiredKeys: [] }),
      horizon: horizons ? rarely(fc.constantFrom("outside", "vpn")) : fc.constant(undefined),
      settings: fc.record({
        chainingAllowed: rarely(fc.constant(false)),
        catchUpTimeoutMillis: rarely(fc.constant(2000)),
        heartbeatTimeoutSecs: rarely(fc.constant(15)),
      }),
      journal: rarely(fc.constant(false)),
      w: rarely(fc.constantFrom(1, 2, 3, 4, "sites", "sites", "racks"), 1),
      read: rarely(fc.constantFrom("majority", "available")),
    })
    .map(({ chosen, roles, modes, horizon, settings, journal, w, read }) => {
      const arbiter = roles.findIndex(([fields]) => fields.arbiterOnly);
      const members = chosen.map((host, i) => ({
        host,
        ...((i === arbiter || !roles[i][0].arbiterOnly) && roles[i][0]),
        ...(i !== arbiter && { tags: { ...roles[i][1] } }),
        ...(horizon && { horizons: { [horizon]: `${horizon}-${hosts.indexOf(host)}.example.com` } }),
      }));
      const isMet = (needs) =>
        Object.entries(needs).every(
          ([tag, count]) => new Set(members.flatMap((member) => member.tags?.[tag] ?? [])).size >= count,
        );
      const getLastErrorModes = Object.fromEntries(Object.entries(modes).filter(([, needs]) => isMet(needs)));
      const isPossible =
        typeof w === "number" ? w <= members.filter((member) => !member.arbiterOnly).length : w in getLastErrorModes;
      return defined({
        replicaSetName: "rs0",
        members,
        settings: { ...defined(settings), getLastErrorModes },
        writeConcernMajorityJournalDefault: journal,
        defaultWriteConcern: isPossible ? { w } : undefined,
        defaultReadConcern: read && { level: read },
      });
    })
    .filter((args) => checkMembership(args.members, args).length === 0);
}

export const goalFor = (args) => ({ name: "rs0", ...resolveMembership(args.members, args) });

/** A healthy set in this state, with empty processes on the other hosts. */
export function observedOf({ config, concerns }, hosts) {
  const isMember = (host) => config.members.some((member) => member.host === host);
  return {
    config,
    concerns,
    committed: true,
    resync: [],
    primary: config.members.toSorted((a, b) => b.priority - a.priority)[0].host,
    processes: Object.fromEntries(hosts.map((host) => [host, { health: isMember(host) ? "healthy" : "blank" }])),
  };
}
