// What a restore in place carries over from the live set, byte for byte.
import { createHash } from "node:crypto";
import type { MemberPool } from "../../../clients/mongo/memberPool";
import { RESTORES } from "../../../observe/restores";
import { canonicalJson } from "../../../shared/values";
import type { Seed } from "../task";

/**
 * By collection of `admin`, the documents that are carried. Running drivers send back cluster times that were signed with
 * `system.keys`, and a set that lacked those keys would refuse their commands.
 */
export const CARRIED = {
  "system.users": {},
  "system.roles": {},
  "system.version": { _id: "authSchema" },
  "system.keys": {},
  [RESTORES]: {},
} as const;

export type Carried = Readonly<Record<string, readonly Buffer[]>>;

/** From the primary or, where there is none, from the first host. With no hosts, nothing is carried. */
export async function readCarried(pool: MemberPool, hosts: readonly string[]): Promise<Carried> {
  if (hosts[0] === undefined) return {};
  const host = await pool.primary(hosts).catch(() => hosts[0] ?? "");
  const options = { raw: true, sort: { _id: 1 }, readConcern: { level: "local" } } as const;
  return pool.withClient(host, "admin.system.users", async (client) => {
    const carried: Record<string, Buffer[]> = {};
    for (const [name, filter] of Object.entries(CARRIED))
      carried[name] = (await client
        .db("admin")
        .collection<{ _id: string }>(name)
        .find(filter, options)
        .toArray()) as never;
    return carried;
  });
}

/** Members whose files were given the same agree in it. */
export function checksumOf(seed: Seed, carried: Carried): string {
  return createHash("sha256")
    .update(canonicalJson(seed))
    .update(Buffer.concat(Object.values(carried).flat()))
    .digest("hex");
}
