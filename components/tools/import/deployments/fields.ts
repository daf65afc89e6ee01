// What the charts and the operators write alike.
import { Refusal } from "../../../shared/problem";
import { MAX_MEMBERS } from "../../../shared/setConfig";
import type { Values } from "./values";

type Fields = Record<string, unknown>;

/** What the table of one chart or operator makes of its input. */
export interface Reading {
  /** Keys of the stack, not checked yet. */
  readonly spec: Fields;
  /** The name of the set, unless mongod's options give another. */
  readonly setName?: string;
  /** The image's tag, or the version itself. */
  readonly release?: string;
  /** mongod.conf as text or as a mapping, command lines, and scripts. */
  readonly embedded: readonly unknown[];
  readonly notes?: readonly string[];
}

/** It holds no data, so it needs no volume of the set's size. */
export const ARBITER = { arbiterOnly: true, storage: { size: "1Gi" } };

/** As many members as the number at the path says. */
export function repeated(values: Values, path: string, byDefault: number, member: Fields = {}): Fields[] {
  const count = values.text(path) ?? String(byDefault);
  if (/^\d+$/.test(count) && Number(count) <= MAX_MEMBERS) return Array.from({ length: Number(count) }, () => member);
  throw new Refusal(`${values.at(path).path} is no number of members; write a number up to ${MAX_MEMBERS}`);
}

/** From the `spec` of a PersistentVolumeClaim. */
export function storageOf(claim: Values, defaultSize?: string): Fields {
  return {
    size: claim.take("resources.requests.storage") ?? defaultSize,
    storageClassName: claim.take("storageClassName"),
  };
}

/** Without `affinity`, whose selectors name the old pods. */
export function placementOf(pod: Values): Fields {
  return Object.fromEntries(["nodeSelector", "tolerations", "priorityClassName"].map((key) => [key, pod.take(key)]));
}

export function tlsOf(mode: string | undefined): unknown {
  if (mode === undefined || mode === "disabled") return undefined;
  return mode === "requireTLS" ? true : { mode: mode === "allowTLS" ? "preferTLS" : mode };
}

function byName(items: readonly Values[], key: string, fieldsOf: (item: Values) => Fields): Fields {
  const entries = items.map((item) => [item.text(key) ?? "", fieldsOf(item)] as const);
  const twice = items.find((_, i) => entries.findIndex(([name]) => name === entries[i]?.[0]) < i);
  if (twice !== undefined)
    throw new Refusal(`${twice.path} has the name of an earlier entry, and a stack takes each name once; keep one`);
  return Object.fromEntries(entries);
}

function roleNamesOf(holder: Values, db: string): unknown[] {
  return holder.items("roles").map((reference) => {
    const [role, home] = [reference.text("name") ?? reference.text("role"), reference.text("db") ?? db];
    return home === db ? role : { role, db: home };
  });
}

export function usersOf(users: readonly Values[]): Fields {
  return byName(users, "name", (user) => {
    const db = user.text("db") ?? "admin";
    const passwordSecret = { name: user.take("passwordSecretRef.name"), key: user.take("passwordSecretRef.key") };
    return { db, roles: roleNamesOf(user, db), passwordSecret };
  });
}

export function rolesOf(roles: readonly Values[]): Fields {
  return byName(roles, "role", (role) => {
    const db = role.text("db") ?? "admin";
    const [privileges, authenticationRestrictions] = [role.take("privileges"), role.take("authenticationRestrictions")];
    return { db, privileges, roles: roleNamesOf(role, db), authenticationRestrictions };
  });
}
