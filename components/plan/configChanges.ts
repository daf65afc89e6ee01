// How one config differs from another, in the words of a plan.
import { shortNames } from "../shared/names";
import { type Member, type SetConfig, memberAt } from "../shared/setConfig";
import { canonicalJson, same } from "../shared/values";

const MEMBER_FIELDS = ["priority", "hidden", "secondaryDelaySecs", "tags", "horizons"] as const;

export function describeChange(subject: string, from: unknown, to: unknown): string[] {
  return same(from, to) ? [] : [`${subject} ${canonicalJson(from)} -> ${canonicalJson(to)}`];
}

export function configChanges(from: SetConfig, to: SetConfig): string[] {
  const phrase = (members: readonly Member[], words: (names: string) => string): string[] =>
    members.length === 0 ? [] : [words(shortNames(members.map(({ host }) => host)))];
  const added = to.members.filter(({ host }) => !memberAt(from, host));
  const votesNow = (votes: number): Member[] =>
    to.members.filter((member) => member.votes === votes && memberAt(from, member.host)?.votes === 1 - votes);
  const settings = Object.keys(to.settings) as (keyof SetConfig["settings"])[];
  return [
    ...phrase(
      added.filter((member) => !member.arbiterOnly),
      (names) => `add ${names} without votes`,
    ),
    ...phrase(
      added.filter((member) => member.arbiterOnly),
      (names) => `add ${names} as an arbiter`,
    ),
    ...phrase(votesNow(1), (names) => `give ${names} its vote`),
    ...phrase(votesNow(0), (names) => `take the vote from ${names}`),
    ...phrase(
      from.members.filter(({ host }) => !memberAt(to, host)),
      (names) => `remove ${names}`,
    ),
    ...fieldChanges(from, to),
    ...settings.flatMap((key) => describeChange(`settings.${key}`, from.settings[key], to.settings[key])),
    ...describeChange(
      "writeConcernMajorityJournalDefault",
      from.writeConcernMajorityJournalDefault,
      to.writeConcernMajorityJournalDefault,
    ),
  ];
}

/** Members with the same changes share a phrase. A new member shows the fields in which it is not plain. */
function fieldChanges(from: SetConfig, to: SetConfig): string[] {
  const hostsByChange = new Map<string, string[]>();
  for (const member of to.members) {
    const old = memberAt(from, member.host);
    const changes = old
      ? MEMBER_FIELDS.flatMap((field) => describeChange(field, old[field], member[field]))
      : [
          ...MEMBER_FIELDS.filter((field) => member[field] && !same(member[field], {})),
          ...(member.buildIndexes ? [] : (["buildIndexes"] as const)),
        ].map((field) => `${field} ${canonicalJson(member[field])}`);
    const text = changes.join(", ");
    if (text !== "") hostsByChange.set(text, [...(hostsByChange.get(text) ?? []), member.host]);
  }
  return [...hostsByChange].map(([text, hosts]) => `${shortNames(hosts)}: ${text}`);
}
