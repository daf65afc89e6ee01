import {
  type Concerns,
  MAJORITY,
  MAX_VOTERS,
  MEMBER_DEFAULTS,
  type Member,
  SETTINGS_DEFAULTS,
  type SetConfig,
  type WriteConcern,
  withPort,
} from "../shared/setConfig";
import { mapValues } from "../shared/values";
import type { MemberFields, SetFields } from "./keys/membership";

export type DeclaredMember = MemberFields & { readonly host: string };

export interface Membership {
  readonly config: SetConfig;
  readonly concerns: Required<Concerns>;
}

/** Fills in every default, so that a field which is taken out returns to it. */
export function resolveMembership(members: readonly DeclaredMember[], fields: SetFields): Membership {
  return {
    config: {
      members: resolveMembers(members),
      settings: { ...SETTINGS_DEFAULTS, ...fields.settings },
      writeConcernMajorityJournalDefault: fields.writeConcernMajorityJournalDefault ?? true,
    },
    concerns: {
      write: resolveWriteConcern({ ...MAJORITY, ...fields.defaultWriteConcern }),
      read: fields.defaultReadConcern?.level ?? "local",
    },
  };
}

function resolveWriteConcern(concern: WriteConcern): WriteConcern {
  return { ...concern, w: /^\d+$/.test(String(concern.w)) ? Number(concern.w) : concern.w };
}

/** The vote that a member's own fields ask for, if they do. */
function impliedVotes(member: MemberFields): number | undefined {
  return member.votes ?? (member.arbiterOnly === true || (member.priority ?? 0) > 0 ? 1 : undefined);
}

function resolveMembers(members: readonly DeclaredMember[]): Member[] {
  let spareVotes = MAX_VOTERS - members.filter((member) => impliedVotes(member) === 1).length;
  return members.map((member) => {
    const votes = impliedVotes(member) ?? (spareVotes-- > 0 ? 1 : 0);
    const { hidden, arbiterOnly, buildIndexes, secondaryDelaySecs, tags, horizons } = { ...MEMBER_DEFAULTS, ...member };
    const electable = votes > 0 && !hidden && !arbiterOnly && buildIndexes && secondaryDelaySecs === 0;
    return {
      host: withPort(member.host),
      priority: member.priority ?? (electable ? 1 : 0),
      votes,
      hidden,
      arbiterOnly,
      buildIndexes,
      secondaryDelaySecs,
      tags,
      horizons: mapValues(horizons, withPort),
    };
  });
}
