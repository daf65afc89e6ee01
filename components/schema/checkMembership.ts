// Every rule of a replica-set configuration that MongoDB would enforce only halfway through an update.
import { type Finding, type Keys, type Problem, problemsOf } from "../shared/problem";
import {
  MAX_MEMBERS,
  MAX_VOTERS,
  type Member,
  type SetConfig,
  type WriteConcern,
  canAcknowledge,
  splitHost,
  tagValues,
  votersOf,
} from "../shared/setConfig";
import { suggestion } from "../shared/suggestion";
import { same } from "../shared/values";
import type { SetFields } from "./keys/membership";
import { type DeclaredMember, resolveMembership } from "./membership";

export function checkMembership(
  declared: readonly DeclaredMember[],
  fields: SetFields,
  keysOf = (position: number): Keys => ["members", position],
): Problem[] {
  const { config, concerns } = resolveMembership(declared, fields);
  return [
    ...config.members.flatMap((member, position) =>
      problemsOf(
        [...checkMember(member), ...checkAddresses(member, config.members.slice(0, position))],
        keysOf(position),
      ),
    ),
    ...problemsOf([...checkSet(config), ...checkWriteModes(config)]),
    ...problemsOf(checkDefaultWriteConcern(config, concerns.write), ["defaultWriteConcern"]),
  ];
}

function checkMember(member: Member): Finding[] {
  const unelectable = [
    member.hidden && "a hidden member",
    member.arbiterOnly && "an arbiter",
    member.votes === 0 && "a member with no vote",
    !member.buildIndexes && "a member that builds no indexes",
    member.secondaryDelaySecs > 0 && "a delayed member",
  ].find(Boolean);
  return [
    member.priority > 0 &&
      unelectable !== undefined && [
        ["priority"],
        `${unelectable} cannot have priority ${member.priority}`,
        "take priority out, or set it to 0",
      ],
    member.arbiterOnly && member.votes === 0 && [["votes"], "an arbiter must vote", "take votes out"],
    member.arbiterOnly && !same(member.tags, {}) && [["tags"], "an arbiter cannot have tags", "take them out"],
    member.arbiterOnly &&
      member.secondaryDelaySecs > 0 && [["secondaryDelaySecs"], "an arbiter holds no data to delay", "take it out"],
    Object.keys(member.tags).some((tag) => tag.startsWith("$")) && [
      ["tags"],
      "names that start with $ are the server's",
      "rename the tag",
    ],
  ];
}

const isLoopback = (host: string): boolean => /^(localhost|127\..*|::1)$/.test(splitHost(host).hostname);

function checkAddresses({ host, horizons }: Member, earlier: readonly Member[]): Finding[] {
  const [first] = earlier;
  const names = (tags: object): string => Object.keys(tags).sort().join(", ");
  const taken = earlier.flatMap((member) => [member.host, ...Object.values(member.horizons)]);
  const hostnames = [host, ...Object.values(horizons)].map((address) => splitHost(address).hostname);
  return [
    taken.includes(host) && [["host"], `${host} is listed twice`, "give each member its own address"],
    splitHost(host).port > 65535 && [["host"], "the port is out of range", "use a port up to 65535"],
    first !== undefined &&
      isLoopback(first.host) !== isLoopback(host) && [
        ["host"],
        "MongoDB does not mix localhost with other hosts",
        "use names that every member can reach",
      ],
    first !== undefined &&
      names(first.horizons) !== names(horizons) && [
        ["horizons"],
        "every member must name the same horizons",
        `the first has ${names(first.horizons) || "none"}`,
      ],
    new Set(hostnames).size < hostnames.length && [
      ["horizons"],
      "a horizon is chosen by host name, and two are equal",
      "give each its own host name",
    ],
    ...Object.entries(horizons).flatMap(([name, address]): Finding[] => [
      (name === "" || name === "__default") && [["horizons", name], "this name is reserved", "choose another"],
      /^[\d.]+$|:/.test(splitHost(address).hostname) && [
        ["horizons", name],
        "a horizon cannot be an IP address",
        "use a DNS name",
      ],
      taken.includes(address) && [
        ["horizons", name],
        `${address} belongs to another member`,
        "give each member its own address",
      ],
    ]),
  ];
}

function checkSet(config: SetConfig): Finding[] {
  const voters = votersOf(config).length;
  const arbiters = config.members.filter((member) => member.arbiterOnly).length;
  const { electionTimeoutMillis, heartbeatIntervalMillis } = config.settings;
  return [
    config.members.length > MAX_MEMBERS && [
      ["members"],
      `${config.members.length} members are too many`,
      `the limit is ${MAX_MEMBERS}`,
    ],
    voters > MAX_VOTERS && [
      ["members"],
      `${voters} members ask for a vote, and at most ${MAX_VOTERS} may`,
      "give the others votes: 0 and no priority",
    ],
    arbiters > 1 && [
      ["members"],
      `${arbiters} arbiters could elect a primary that lacks acknowledged writes, and MongoDB 6.0 and later refuse them`,
      "keep one arbiter",
    ],
    config.members.every(({ priority }) => priority === 0) && [
      ["members"],
      "no member can become primary",
      "give a voting data member a priority above 0",
    ],
    electionTimeoutMillis <= heartbeatIntervalMillis && [
      ["settings", "electionTimeoutMillis"],
      "members would call elections between two heartbeats",
      `make it longer than heartbeatIntervalMillis (${heartbeatIntervalMillis})`,
    ],
  ];
}

function checkWriteModes(config: SetConfig): Finding[] {
  return Object.entries(config.settings.getLastErrorModes).flatMap(([name, mode]): Finding[] => {
    const keys = ["settings", "getLastErrorModes", name];
    return [
      /^(majority|\$.*|\d*)$/.test(name) && [keys, "this name is reserved", "choose another"],
      ...Object.entries(mode).map(([tag, count]): Finding => {
        const values = tagValues(config.members, tag).size;
        return (
          values < count && [
            [...keys, tag],
            `needs ${count} different values of this tag, and the members have ${values}`,
            "tag more members, or lower the number",
          ]
        );
      }),
    ];
  });
}

function checkDefaultWriteConcern(config: SetConfig, { w }: WriteConcern): Finding[] {
  if (typeof w === "number") {
    const dataMembers = config.members.filter((member) => !member.arbiterOnly).length;
    return [
      (w < 1 || !canAcknowledge(config, w, () => true)) && [
        ["w"],
        `the members cannot acknowledge w: ${w}`,
        `use majority, or a number from 1 to ${dataMembers}`,
      ],
    ];
  }
  const names = ["majority", ...Object.keys(config.settings.getLastErrorModes)];
  return [
    !names.includes(w) && [
      ["w"],
      `no write concern is named ${JSON.stringify(w)}`,
      suggestion(w, names) ?? "define it in settings.getLastErrorModes",
    ],
  ];
}
