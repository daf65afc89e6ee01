import { TO_READ, TO_WRITE, onPrimary } from "../../../clients/mongo/retry";
import { providerOf } from "../../../pulumi/providers/lifecycle";
import type { ProviderFactory } from "../../../pulumi/providers/run";
import type { Endpoint } from "../../../pulumi/providers/endpoint";
import { checkRole } from "../check";
import { type NamedRole, roleSchema } from "../schema";
import { applyRole, dropRole, roleDrift } from "./commands";

export const createProvider: ProviderFactory = (run) =>
  providerOf<Endpoint & NamedRole, object>(run, {
    schema: roleSchema,
    identityKeys: ["db", "roleName"],
    volatile: true,
    isGrant: true,
    problems: checkRole,
    identity: ({ db, roleName }) => `${db}.${roleName}`,
    label: ({ db, roleName }) => `role ${roleName}@${db}`,
    apply: (pool, role) => onPrimary(pool, role.hosts, TO_WRITE, (primary) => applyRole(pool, primary, role)),
    drift: (pool, role) => onPrimary(pool, role.hosts, TO_READ, (primary) => roleDrift(pool, primary, role)),
    remove: (pool, role) => onPrimary(pool, role.hosts, TO_WRITE, (primary) => dropRole(pool, primary, role)),
    removalByHand: ({ db, roleName }) =>
      `run on its primary: db.getSiblingDB(${JSON.stringify(db)}).dropRole(${JSON.stringify(roleName)})`,
  });
