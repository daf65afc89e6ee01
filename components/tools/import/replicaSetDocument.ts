// From the server's configuration document to the fewest fields that declare the same set.
import { type SetFields, hostMember, replicaSetConfigSchema } from "../../schema/keys/membership";
import { type DeclaredMember, resolveMembership } from "../../schema/membership";
import { checkShape } from "../../schema/shape";
import { podOfHost } from "../../shared/names";
import { type Keys, Refusal, describeProblems, keyPath } from "../../shared/problem";
import { MAJORITY, MEMBER_DEFAULTS, SETTINGS_DEFAULTS, type WriteConcern } from "../../shared/setConfig";
import { suggestion } from "../../shared/suggestion";
import { isRecord, mapValues, same } from "../../shared/values";
import type { Findings, ImportedSet } from "./findings";
import { placeholderIn } from "./placeholders";

type Fields = Record<string, unknown>;

export const NO_SHARDING = "and a sharded cluster cannot be imported";

const SERVER_OWNED = ["version", "term", "protocolVersion", "repaired", "replicaSetId"];
const WRAPPING_COMMANDS = ["config", "replSetInitiate", "replSetReconfig"];

/** `concerns` are the cluster-wide defaults, which the document does not hold; `implicit` applies with none set. */
export function importSet(
  given: unknown,
  concerns: SetFields = {},
  implicit?: WriteConcern,
): Findings & { readonly set: ImportedSet } {
  const { _id, members, settings = {}, writeConcernMajorityJournalDefault, configsvr, ...rest } = unwrap(given);
  if (String(configsvr) === "true")
    throw new Refusal(`this is a config server's replica set (configsvr: true), ${NO_SHARDING}`);
  if (typeof _id !== "string") throw new Refusal("the configuration has no _id; add the name of the set as _id");
  if (!isRecord(settings)) throw new Refusal("settings has the wrong type; write a document");

  const { getLastErrorDefaults, ...otherSettings } = settings;
  const legacyConcern = legacyWriteConcern(getLastErrorDefaults);
  const isSetting = ([key]: [string, unknown]): boolean => Object.hasOwn(SETTINGS_DEFAULTS, key);
  const { value: spec, problems } = checkShape(replicaSetConfigSchema, {
    // The declaration replaces a name that is only a variable, so its characters do not matter.
    replicaSetName: placeholderIn(_id) === undefined ? _id : "variable",
    members: Array.isArray(members) ? members.map(memberFields).map(withExampleHost) : members,
    settings: Object.fromEntries(Object.entries(otherSettings).filter(isSetting)),
    writeConcernMajorityJournalDefault,
    ...concerns,
    // Where a server has both, the cluster-wide default wins.
    defaultWriteConcern: concerns.defaultWriteConcern ?? legacyConcern ?? implicit,
  });
  if (problems.length > 0) throw new Refusal(describeProblems("the configuration", problems));

  const writtenHosts = (members as Fields[]).map(({ host }) => host);
  const unknownSettings = Object.entries(otherSettings).filter((entry) => !isSetting(entry));
  return {
    set: {
      name: _id,
      members: withoutImplied(inPodOrder(spec.members)),
      fields: withoutDefaults(
        {
          settings: withoutDefaults(spec.settings ?? {}, SETTINGS_DEFAULTS),
          writeConcernMajorityJournalDefault: spec.writeConcernMajorityJournalDefault,
          defaultWriteConcern: withoutDefaults(spec.defaultWriteConcern ?? {}, MAJORITY),
          defaultReadConcern: spec.defaultReadConcern,
        },
        {
          settings: {},
          writeConcernMajorityJournalDefault: true,
          defaultWriteConcern: {},
          defaultReadConcern: { level: "local" },
        },
      ),
      exampleHosts: writtenHosts.flatMap((host, i) => (placeholderIn(host) === undefined ? [] : exampleHost(i))),
      hasOldFieldNames: (members as Fields[]).some((member) => "slaveDelay" in member),
    },
    notes: [
      ...placeholderNotes(members, ["members"]),
      ...unknownKeyNotes([], Object.keys(rest), ["settings", "writeConcernMajorityJournalDefault"]),
      ...unknownKeyNotes(
        ["settings"],
        unknownSettings.map(([key]) => key),
        Object.keys(SETTINGS_DEFAULTS),
      ),
      ...(legacyConcern === undefined
        ? []
        : ["settings.getLastErrorDefaults gave way to defaultWriteConcern: MongoDB 5.0 and later refuse it"]),
    ],
  };
}

function unwrap(given: unknown): Fields {
  const outer = isRecord(given) ? given : {};
  const document = [outer, ...WRAPPING_COMMANDS.map((key) => outer[key])].find(
    (candidate) => isRecord(candidate) && "members" in candidate,
  ) as Fields | undefined;
  if (document === undefined) throw new Refusal("this document is not a replica-set configuration; use rs.conf()");
  if ("set" in document && !("_id" in document)) throw new Refusal("this is the output of rs.status(); use rs.conf()");
  return document;
}

const exampleHost = (position: number): string => `member-${position}.example.com:27017`;

function withExampleHost(member: unknown, position: number): unknown {
  const isUnknown = isRecord(member) && placeholderIn(member.host) !== undefined;
  return isUnknown ? { ...member, host: exampleHost(position) } : member;
}

function placeholderNotes(value: unknown, keys: Keys): string[] {
  if (Array.isArray(value)) return value.flatMap((item, i) => placeholderNotes(item, [...keys, i]));
  if (isRecord(value)) return Object.entries(value).flatMap(([key, child]) => placeholderNotes(child, [...keys, key]));
  const kind = placeholderIn(value);
  return kind === undefined ? [] : [`${keyPath(...keys)} is ${JSON.stringify(value)}, which holds ${kind}`];
}

function memberFields(member: unknown): unknown {
  if (!isRecord(member)) return member;
  const { _id, newlyAdded: _newlyAdded, slaveDelay, ...fields } = member;
  return {
    // The same order of keys, whatever the input's.
    ...mapValues(hostMember.properties, () => undefined),
    ...fields,
    secondaryDelaySecs: fields.secondaryDelaySecs ?? slaveDelay,
    // The server takes an arbiter's priority 1 for 0, and old ones print it.
    ...(fields.arbiterOnly === true && fields.priority === 1 && { priority: 0 }),
  };
}

/** The write concern that `getLastErrorDefaults` asks for, unless it is the one that every server prints. */
function legacyWriteConcern(defaults: unknown): Fields | undefined {
  if (!isRecord(defaults)) return undefined;
  const { fsync, ...fields } = defaults;
  const concern = { ...SETTINGS_DEFAULTS.getLastErrorDefaults, ...(fsync === true && { j: true }), ...fields };
  return same(mapValues(concern, String), { w: "1", wtimeout: "0" }) ? undefined : concern;
}

function withoutDefaults<Given extends object>(given: Given, defaults: object): Given {
  const kept = Object.entries(given).filter(
    ([key, value]) => value !== undefined && !same(value, (defaults as Fields)[key]),
  );
  return Object.fromEntries(kept) as Given;
}

/** A position is a pod's ordinal, so the pods of one StatefulSet keep their fields. */
function inPodOrder(members: readonly DeclaredMember[]): readonly DeclaredMember[] {
  const ordinal = ({ host }: DeclaredMember): number => Number(/-(\d+)$/.exec(podOfHost(host)?.pod ?? "")?.[1]);
  const sorted = members.toSorted((a, b) => ordinal(a) - ordinal(b));
  return sorted.every((member, position) => ordinal(member) === position) ? sorted : members;
}

/** The defaults of `priority` and `votes` depend on other fields and members, so each is tried without. */
function withoutImplied(given: readonly DeclaredMember[]): DeclaredMember[] {
  const resolve = (members: readonly DeclaredMember[]): unknown => resolveMembership(members, {}).config.members;
  const target = resolve(given);
  const { priority: _priority, votes: _votes, ...fixedDefaults } = MEMBER_DEFAULTS;
  let members = given.map((member) => withoutDefaults(member, fixedDefaults));
  const tryWithout = (field: "priority" | "votes", where: (member: DeclaredMember) => boolean): void => {
    for (const [i, member] of members.entries()) {
      const shorter = members.with(i, withoutDefaults({ ...member, [field]: undefined }, {}));
      if (where(member) && same(resolve(shorter), target)) members = shorter;
    }
  };
  tryWithout("priority", () => true);
  // Voters first, so that it is the member without a vote that says so.
  tryWithout("votes", ({ votes }) => votes === 1);
  tryWithout("votes", ({ votes }) => votes === 0);
  return members;
}

function unknownKeyNotes(parent: readonly string[], keys: readonly string[], known: readonly string[]): string[] {
  return keys
    .filter((key) => !SERVER_OWNED.includes(key))
    .map((key) =>
      [`${keyPath(...parent, key)} was left out: unknown key`, suggestion(key, known) ?? []].flat().join("; "),
    );
}
