import { distance } from "fastest-levenshtein";
import type { UserSpec } from "./schema";

export interface RoleName {
  readonly role: string;
  readonly db: string;
}

/** As the stack writes it: a bare name is a role of the same database. */
export type RoleReference = UserSpec["roles"][number];

const IN_EVERY_DATABASE = ["read", "readWrite", "dbAdmin", "dbOwner", "userAdmin", "enableSharding"];
const IN_ADMIN_ONLY = [
  "readAnyDatabase",
  "readWriteAnyDatabase",
  "dbAdminAnyDatabase",
  "userAdminAnyDatabase",
  "clusterAdmin",
  "clusterManager",
  "clusterMonitor",
  "hostManager",
  "directShardOperations",
  "searchCoordinator",
  "backup",
  "restore",
  "root",
  "__queryableBackup",
  "__system",
];
export const BUILT_IN_ROLES: readonly string[] = [...IN_EVERY_DATABASE, ...IN_ADMIN_ONLY];

export function isBuiltIn({ role, db }: RoleName): boolean {
  return (db === "admin" ? BUILT_IN_ROLES : IN_EVERY_DATABASE).includes(role);
}

export function resolveRole(reference: RoleReference, db: string): RoleName {
  return typeof reference === "string" ? { role: reference, db } : reference;
}

export function describeRole({ role, db }: RoleName): string {
  return `${role}@${db}`;
}

/** The name of which `typed` is surely a slip. One that extends a name, such as `reader`, may be meant. */
export function misspeltFrom(typed: string, names: readonly string[]): string | undefined {
  const word = typed.toLowerCase();
  return names.find((name) => {
    const known = name.toLowerCase();
    if (word === known) return typed !== name;
    return !word.includes(known) && distance(word, known) <= (known.length < 8 ? 1 : 2);
  });
}
