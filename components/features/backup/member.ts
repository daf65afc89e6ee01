// The member whose files a backup copies. To the core it is one of `members`, which a tag marks.
import { memberSpecs } from "../../schema/deployment";
import { type ListedMember, groupsOf, listedMembers } from "../../schema/groups";
import type { CoreSpec, MemberSpec } from "../../schema/keys/core";
import { claimName } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { BACKUP_TAG, type BackupRole, PORT, backupRoleOf } from "../../shared/setConfig";
import { type BackupMemberSpec, DEFAULT_NAME } from "./memberSchema";

export interface BackupMember {
  /** As in the replica set config. */
  readonly host: string;
  readonly pod: string;
  /** Of its data. */
  readonly claimName: string;
  /** The set's spec as it applies to its pod. */
  readonly spec: CoreSpec;
}

/** A member with no name is called by its pod. */
export function memberCalled(spec: CoreSpec, name: string): ListedMember | undefined {
  const members = listedMembers(spec);
  return members.find(({ fields }) => fields.name === name) ?? members.find(({ pod }) => pod === name);
}

function tagged(member: MemberSpec, role: BackupRole): MemberSpec {
  return { ...member, tags: { ...member.tags, [BACKUP_TAG]: role } };
}

/** MongoDB wants every horizon on every member. No client is sent to a hidden member, so these names need not resolve. */
function unusedHorizons([first]: readonly MemberSpec[], name: string): Record<string, string> {
  const horizons = Object.keys(first?.horizons ?? {}).sort();
  return Object.fromEntries(horizons.map((horizon, i) => [horizon, `${name}.horizon-${i}.invalid:${PORT}`]));
}

/** The spec with the backup member among `members`. One that is added comes last. */
export function withBackupMember<Spec extends BackupMemberSpec>(spec: Spec): Spec {
  const members = memberSpecs(spec);
  if (spec.backup === undefined || members.some(backupRoleOf)) return spec;
  const { member = {} } = spec.backup;
  if (typeof member === "string") {
    const chosen = memberCalled(spec, member)?.position;
    return { ...spec, members: members.map((each, position) => (position === chosen ? tagged(each, "shared") : each)) };
  }
  const { name = DEFAULT_NAME } = member;
  const horizons = { ...unusedHorizons(members, name), ...member.horizons };
  const added = { ...member, name, horizons, hidden: true, votes: 0, priority: 0 };
  return { ...spec, members: [...members, tagged(added, "dedicated")] };
}

/** For a valid spec that has `backup`, before or after `withBackupMember`. */
export function backupMemberOf(declared: BackupMemberSpec): BackupMember {
  const spec = withBackupMember(declared);
  const pod = listedMembers(spec).find(({ fields }) => backupRoleOf(fields))?.pod;
  const [found] = groupsOf(spec).flatMap((group) =>
    group.pods.filter((place) => place.pod === pod).map((place) => ({ ...place, spec: group.spec })),
  );
  if (found === undefined) throw new Refusal("backup.member: the set has no such member");
  return { host: found.host, pod: found.pod, claimName: claimName(found.pod), spec: found.spec };
}
