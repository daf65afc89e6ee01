// The collections of one preview share their way to the set, so that a hundred of them cost one login.
import { isKubernetes } from "../../../clients/connection";
import { MemberPool } from "../../../clients/mongo/memberPool";
import { TO_READ, onPrimary } from "../../../clients/mongo/retry";
import { type Endpoint, standingOf } from "../../../pulumi/providers/endpoint";
import { messageOf } from "../../../shared/problem";
import { withPort } from "../../../shared/setConfig";
import { canonicalJson, hasUnknown } from "../../../shared/values";
import type { Site } from "../live/assess";
import { readVersion } from "../live/catalog";

/** Pulumi asks about the next collection within this time. */
const LINGER_MS = 1000;

export type Reach =
  | { readonly site: Site }
  | { readonly site?: undefined; readonly state: "new" | "paused" | "unreachable"; readonly why: string };

interface Session {
  readonly reach: Promise<Reach>;
  users: number;
  timer?: NodeJS.Timeout;
}

export class Sessions {
  private readonly open = new Map<string, Session>();

  async using<Result>({ hosts, connection }: Endpoint, work: (reach: Reach) => Promise<Result>): Promise<Result> {
    const key = canonicalJson([hosts, connection]);
    const session = this.open.get(key) ?? { reach: reachSet({ hosts, connection }), users: 0 };
    this.open.set(key, session);
    session.users++;
    clearTimeout(session.timer);
    const reach = await session.reach;
    try {
      return await work(reach);
    } finally {
      const close = (): void => {
        this.open.delete(key);
        reach.site?.pool.close();
      };
      if (--session.users === 0) session.timer = setTimeout(close, LINGER_MS).unref();
    }
  }
}

async function reachSet(endpoint: Endpoint): Promise<Reach> {
  if (hasUnknown(endpoint)) return { state: "unreachable", why: "the connection is not known yet" };
  let pool: MemberPool | undefined;
  try {
    const { isPaused, hosts, isNew } = await standingOf(endpoint);
    if (isPaused) return { state: "paused", why: "the set is paused" };
    if (isNew) return { state: "new", why: "the set does not run yet" };
    const members = (pool = MemberPool.for(endpoint.connection));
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
