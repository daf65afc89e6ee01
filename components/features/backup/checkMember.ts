// What a schema cannot say about `backup.member`.
import { CORE_RULES } from "../../schema/checkCore";
import { memberSpecs } from "../../schema/deployment";
import { declaredMembers, listedMembers } from "../../schema/groups";
import { resolveMembership } from "../../schema/membership";
import type { SpecRule } from "../../schema/rules";
import { checkShape } from "../../schema/shape";
import { BACKUP_MEMBER_KEYS, asBackupMember } from "../../shared/backupMember";
import { type Finding, type Problem, keyPath, problemsOf } from "../../shared/problem";
import { BACKUP_TAG, MAX_MEMBERS, type Member, backupRoleOf, canAcknowledge, withPort } from "../../shared/setConfig";
import { suggestion } from "../../shared/suggestion";
import { hasUnknown, isRecord } from "../../shared/values";
import { memberCalled, withBackupMember } from "./member";
import { type BackupMemberSpec, DEFAULT_NAME, backupMember } from "./memberSchema";

type Rule = SpecRule<BackupMemberSpec>;

const OR_NAME_ONE = "or set backup.member to the name of a hidden member with no vote";

export const BACKUP_MEMBER_RULES: readonly Rule[] = [
  [["members"], checkTags],
  onceMemberIsUsable([["members", "externalMembers", "settings", "defaultWriteConcern"], checkMember]),
  ...CORE_RULES.map(forAddedMember).map(onceMemberIsUsable),
];

/** These rules do not wait for the rest of `backup`, such as a bucket that the same update makes. */
function onceMemberIsUsable([reads, check]: Rule): Rule {
  const isUsable = ({ backup }: BackupMemberSpec): boolean =>
    isRecord(backup) && !hasUnknown(backup.member) && checkShape(backupMember, backup.member).problems.length === 0;
  return [reads, (spec) => (isUsable(spec) ? check(spec) : [])];
}

function checkTags(spec: BackupMemberSpec): Problem[] {
  return problemsOf(
    memberSpecs(spec).map(
      (member, position) =>
        backupRoleOf(member) !== undefined && [
          ["members", position, "tags", BACKUP_TAG],
          "the component sets this tag",
          "take it out, and use backup.member",
        ],
    ),
  );
}

function checkMember(spec: BackupMemberSpec): Problem[] {
  const member = spec.backup?.member;
  return problemsOf(typeof member === "string" ? checkChosen(spec, member) : checkAdded(spec), BACKUP_MEMBER_KEYS);
}

function checkChosen(spec: BackupMemberSpec, name: string): Finding[] {
  const chosen = memberCalled(spec, name);
  if (chosen === undefined) {
    if (spec.externalMembers?.some(({ host }) => withPort(host) === withPort(name)))
      return [[[], `${name} runs outside this stack, so its files cannot be copied`, "name one of members"]];
    const names = listedMembers(spec).map(({ fields, pod }) => fields.name ?? pod);
    const fix = suggestion(name, names) ?? "to add a member of that name, write it as backup.member.name";
    return [[[], `the set has no member called ${JSON.stringify(name)}`, fix]];
  }
  const { config, concerns } = resolveMembership(declaredMembers(spec), spec);
  const member = config.members[listedMembers(spec).findIndex(({ pod }) => pod === chosen.pod)] as Member;
  const unfit = (cause: string, fix: string): Finding => [
    [],
    `${name} ${cause}`,
    `${fix}, or take backup.member out to have a member added`,
  ];
  const { w } = concerns.write;
  if (member.arbiterOnly) return [unfit("is an arbiter, and holds no data", "name another member")];
  const faults = [
    !member.hidden && unfit("is not hidden, so apps would read from it while it is locked", "give it hidden: true"),
    member.votes > 0 && unfit("votes, so majority writes could wait for its lock", "give it votes: 0"),
    member.secondaryDelaySecs > 0 && unfit("is delayed, so its files are old", "take its delay out"),
    !member.buildIndexes && unfit("builds no indexes, so a restore would lack them", "take its buildIndexes out"),
  ];
  if (faults.some(Boolean)) return faults;
  const needsIt = canAcknowledge(config, w, () => true) && !canAcknowledge(config, w, (other) => other !== member);
  return [needsIt && unfit(`is needed for the default w: ${w}, which would wait for its lock`, "use majority")];
}

function checkAdded(spec: BackupMemberSpec): Finding[] {
  const { w } = resolveMembership([], spec).concerns.write;
  return [
    ...obstaclesTo(spec),
    typeof w === "number" &&
      w > 1 && [
        [],
        `MongoDB would count the backup member towards the default w: ${w}, though it cannot become primary, so a failover could lose acknowledged writes`,
        "set defaultWriteConcern.w to majority",
      ],
  ];
}

/** What keeps the member from being added at all. */
function obstaclesTo(spec: BackupMemberSpec): Finding[] {
  const member = spec.backup?.member;
  const { name = DEFAULT_NAME } = typeof member === "object" ? member : {};
  const members = memberSpecs(spec);
  const namesake = members.findIndex((other) => other.name === name);
  return [
    namesake >= 0 && [["name"], `members[${namesake}] is called ${name} too`, `choose another name, ${OR_NAME_ONE}`],
    members.length + (spec.externalMembers?.length ?? 0) === MAX_MEMBERS && [
      [],
      `the set has ${MAX_MEMBERS} members, which is the limit, so the backup member cannot be added`,
      `take a member out, ${OR_NAME_ONE}`,
    ],
  ];
}

/** A rule of the core, asked again with the added member. It is silent until the set itself passes the rule. */
function forAddedMember([reads, check]: Rule): Rule {
  const checkWithMember = (spec: BackupMemberSpec): Problem[] => {
    if (typeof spec.backup?.member === "string" || obstaclesTo(spec).some(Boolean) || check(spec).length > 0) return [];
    const path = keyPath("members", memberSpecs(spec).length);
    return check(withBackupMember(spec)).map((found) => asBackupMember(found, path));
  };
  return [[...reads, "members", "externalMembers"], checkWithMember];
}
