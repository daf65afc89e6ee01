import type { MemberPool } from "../../../clients/mongo/memberPool";
import { canonicalJson, same } from "../../../shared/values";
import { type Grants, differences, drop, grantDrift, grantsOf, writeGrants } from "../grants";
import type { NamedRole } from "../schema";

type Privileges = NonNullable<NamedRole["privileges"]>;

interface LiveRole extends Grants {
  readonly privileges: Privileges;
}

/** Creates the role, or makes the one of that name as declared. Its users keep it throughout. */
export async function applyRole(pool: MemberPool, primary: string, role: NamedRole): Promise<void> {
  const live = await findRole(pool, primary, role);
  await writeGrants(pool, primary, role.db, {
    [live === undefined ? "createRole" : "updateRole"]: role.roleName,
    privileges: role.privileges ?? [],
    ...grantsOf(role),
  });
}

/** How the server's role differs from the declared one; undefined if there is none. */
export async function roleDrift(pool: MemberPool, primary: string, role: NamedRole): Promise<string[] | undefined> {
  const live = await findRole(pool, primary, role);
  if (live === undefined) return undefined;
  return [
    ...differences("privilege", actionsIn(role.privileges ?? []), actionsIn(live.privileges)),
    ...grantDrift(role, live),
  ];
}

export function dropRole(pool: MemberPool, primary: string, { db, roleName }: NamedRole): Promise<void> {
  return drop(pool, primary, db, { dropRole: roleName });
}

async function findRole(pool: MemberPool, primary: string, { db, roleName }: NamedRole): Promise<LiveRole | undefined> {
  const command = { rolesInfo: { role: roleName, db }, showPrivileges: true, showAuthenticationRestrictions: true };
  return (await pool.command<{ roles: LiveRole[] }>(primary, command, { db })).roles[0];
}

/** One line for each action, because the server merges the privileges on a resource, and `anyAction` absorbs the rest. */
function actionsIn(privileges: Privileges): string[] {
  return privileges.flatMap(({ resource, actions }) => {
    const all = privileges.some((other) => same(other.resource, resource) && other.actions.includes("anyAction"));
    return (all ? ["anyAction"] : actions).map((action) => `${action} on ${canonicalJson(resource)}`);
  });
}
