// Finds the primary for a preview, or says why there is none to ask.
import { isKubernetes } from "../../../clients/connection";
import { MemberPool } from "../../../clients/mongo/memberPool";
import { TO_READ, onPrimary } from "../../../clients/mongo/retry";
import { type Endpoint, standingOf } from "../../../pulumi/providers/endpoint";
import { messageOf } from "../../../shared/problem";
import { withPort } from "../../../shared/setConfig";
import { hasUnknown } from "../../../shared/values";
import type { Site } from "../live/assess";
import { readVersion } from "../live/catalog";

export type Reach =
  | { readonly site: Site }
  | { readonly site?: undefined; readonly state: "new" | "paused" | "unreachable"; readonly why: string };

export async function reachSet(endpoint: Endpoint): Promise<Reach> {
  if (hasUnknown(endpoint)) return { state: "unreachable", why: "the connection is not known yet" };
  let pool: MemberPool | undefined;
  try {
    const { isPaused, hosts, isNew } = await standingOf(endpoint);
    if (isPaused) return { state: "paused", why: "the set is paused" };
    if (isNew) return { state: "new", why: "the set does not run yet" };
    const members = (pool = MemberPool.forMany(endpoint.connection));
    if (!isKubernetes(endpoint.connection) && (await awaitsInitiation(members, hosts))) {
      members.close();
      return { state: "unreachable", why: "the set is not initiated yet" };
    }
    return await onPrimary(members, hosts, TO_READ, async (primary) => ({
      site: { pool: members, hosts, primary, version: await readVersion(members, primary) },
    }));
  } catch (error) {
    pool?.close();
    return { state: "unreachable", why: `the set cannot be reached: ${messageOf(error)}` };
  }
}

/** Such members answer, and yet no election is worth waiting for. */
async function awaitsInitiation(pool: MemberPool, hosts: readonly string[]): Promise<boolean> {
  const isBlank = async (host: string): Promise<boolean> => (await pool.hello(withPort(host))).isreplicaset === true;
  const answers = hosts.map(isBlank);
  return (
    (await Promise.any(answers).catch(() => false)) && (await Promise.all(answers).catch(() => [false])).every(Boolean)
  );
}
