import { TO_READ, TO_WRITE, onPrimary } from "../../converge/retry";
import { applyRole, dropRole, roleDrift } from "../../converge/roles";
import { checkRole } from "../../spec/checkAccess";
import { type NamedRole, roleSchema } from "../../spec/schema/accessResources";
import { providerOf } from "../lifecycle";
import type { Target } from "../target";

export const provider = providerOf<Target & NamedRole, object>({
  schema: roleSchema,
  identityKeys: ["db", "roleName"],
  problems: checkRole,
  identity: ({ db, roleName }) => `${db}.${roleName}`,
  label: ({ db, roleName }) => `role ${roleName}@${db}`,
  apply: (pool, role) => onPrimary(pool, role.hosts, TO_WRITE, (primary) => applyRole(pool, primary, role)),
  drift: (pool, role) => onPrimary(pool, role.hosts, TO_READ, (primary) => roleDrift(pool, primary, role)),
  remove: (pool, role) => onPrimary(pool, role.hosts, TO_WRITE, (primary) => dropRole(pool, primary, role)),
  removalByHand: ({ db, roleName }) =>
    `run on its primary: db.getSiblingDB(${JSON.stringify(db)}).dropRole(${JSON.stringify(roleName)})`,
});
