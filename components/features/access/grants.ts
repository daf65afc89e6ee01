// What users and roles have in common: granted roles, restrictions, and how a change to them is written.
import { type Document, MongoServerError } from "mongodb";
import { type MemberPool, serverCode } from "../../clients/mongo/memberPool";
import { WRITE_CONCERN_FAILED } from "../../clients/mongo/retry";
import { canonicalRange } from "../../shared/addressRange";
import { Refusal, messageOf } from "../../shared/problem";
import { canonicalJson, mapValues } from "../../shared/values";
import { type RoleName, describeRole, resolveRole } from "./roleNames";
import type { RoleSpec } from "./schema";

type Declared = Pick<RoleSpec, "db" | "roles" | "authenticationRestrictions">;
type Restriction = Readonly<Record<string, readonly string[]>>;

export interface Grants {
  readonly roles: readonly RoleName[];
  /** `rolesInfo` wraps the list in another. */
  readonly authenticationRestrictions?: readonly (Restriction | readonly Restriction[])[];
}

const USER_NOT_FOUND = 11;
const ROLE_NOT_FOUND = 31;
const MAJORITY = { w: "majority", wtimeout: 10_000 };

/** Empty lists are sent too, because an update leaves an absent field as it is. */
export function grantsOf({ db, roles = [], authenticationRestrictions = [] }: Declared): Grants {
  return { roles: roles.map((role) => resolveRole(role, db)), authenticationRestrictions };
}

export function grantDrift(declared: Declared, live: Grants): string[] {
  const wanted = grantsOf(declared);
  return [
    ...differences("role", wanted.roles.map(describeRole), live.roles.map(describeRole)),
    ...differences("restriction", restrictionsOf(wanted), restrictionsOf(live)),
  ];
}

export function differences(noun: string, declared: readonly string[], live: readonly string[]): string[] {
  const only = (these: readonly string[], those: readonly string[]): string[] =>
    [...new Set(these)].filter((item) => !those.includes(item)).sort();
  return [
    ...only(live, declared).map((item) => `has the undeclared ${noun} ${item}`),
    ...only(declared, live).map((item) => `lacks the ${noun} ${item}`),
  ];
}

function restrictionsOf({ authenticationRestrictions = [] }: Grants): string[] {
  return authenticationRestrictions
    .flat()
    .map((sides) => mapValues(sides, (ranges) => ranges.map((range) => canonicalRange(range) ?? range).sort()))
    .map(canonicalJson);
}

export async function writeGrants(pool: MemberPool, primary: string, db: string, command: Document): Promise<void> {
  try {
    await pool.command(primary, { ...command, writeConcern: MAJORITY }, { db });
  } catch (error) {
    if (serverCode(error) !== ROLE_NOT_FOUND) throw error;
    throw new Refusal(`${messageOf(error)}; declare that role, and make this resource depend on it`, { cause: error });
  }
}

/** Runs `dropUser` or `dropRole`. One that is gone already counts, once a majority has that. */
export async function drop(pool: MemberPool, primary: string, db: string, command: Document): Promise<void> {
  try {
    await pool.command(primary, { ...command, writeConcern: MAJORITY }, { db });
  } catch (error) {
    const code = serverCode(error);
    if (code !== USER_NOT_FOUND && code !== ROLE_NOT_FOUND) throw error;
    if ((error as MongoServerError).errorResponse.writeConcernError !== undefined) {
      throw new MongoServerError({
        message: "waiting for replication timed out",
        code: WRITE_CONCERN_FAILED,
        cause: error,
      });
    }
  }
}
