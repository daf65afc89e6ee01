// What a first plan says of the set beside its members, because those parts have no steps of their own.
import { scheduleOf } from "../features/backup/schedule";
import { tlsOf } from "../schema/deployment";
import { counted } from "../shared/problem";
import type { ReplicaSetSpec } from "./schema";

export function summaryOf(spec: ReplicaSetSpec): string {
  const { backup, collections = {} } = spec;
  const users = Object.keys(spec.users ?? {});
  const indexes = Object.values(collections).flatMap((collection) => Object.keys(collection.indexes ?? {}));
  return [
    users.length > 0 ? `the set gets ${counted(users.length, "user")} (${users.join(", ")})` : "the set gets no users",
    tlsOf(spec) ? `TLS (${tlsOf(spec)?.mode})` : "no TLS",
    backup ? `backups (${scheduleOf(backup)})` : "no backups",
    `and ${indexes.length || "no"} declared ${indexes.length === 1 ? "index" : "indexes"}`,
  ].join(", ");
}
