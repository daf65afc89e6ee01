import { isKubernetes } from "../../clients/connection";
import { type MemberPool, withMembers } from "../../clients/mongo/memberPool";
import { TO_READ, onPrimary } from "../../clients/mongo/retry";
import { Refusal, messageOf } from "../../shared/problem";
import { withPort } from "../../shared/setConfig";
import { same } from "../../shared/values";
import type { Endpoint } from "./endpoint";

/**
 * What the program of this run declares. To Pulumi, a renamed or replaced resource is a new one and then the
 * deletion of the old, though both may be one thing in MongoDB. It checks every declared resource before those
 * deletions and in the same process, even when it resumes an interrupted update.
 */
export class Claims<Declared extends Endpoint> {
  private readonly claims: Declared[] = [];

  add(declared: Declared): void {
    this.claims.push(declared);
  }

  /** The claims that pass `test` and are on the set of `endpoint`, to which `pool` leads. */
  async on(pool: MemberPool, endpoint: Endpoint, test: (claim: Declared) => boolean): Promise<Declared[]> {
    const candidates = this.claims.filter(test);
    const shared = await Promise.all(candidates.map((claim) => isSameSet(pool, endpoint, claim)));
    return candidates.filter((_, i) => shared[i]);
  }
}

async function isSameSet(pool: MemberPool, ours: Endpoint, theirs: Endpoint): Promise<boolean> {
  const cluster = ({ connection }: Endpoint): unknown => isKubernetes(connection) && connection.kubernetes;
  const hosts = ours.hosts.map(withPort);
  if (same(cluster(ours), cluster(theirs)) && theirs.hosts.some((host) => hosts.includes(withPort(host)))) return true;

  // Other names or another kubeconfig may lead to the same set: then both reach the same process.
  const processOf = async (through: MemberPool, host: string): Promise<string> =>
    String((await through.hello(host)).topologyVersion?.processId);
  return onPrimary(pool, ours.hosts, TO_READ, async (primary) => {
    const other = await withMembers(theirs.connection, (theirPool) =>
      onPrimary(theirPool, theirs.hosts, TO_READ, (host) => processOf(theirPool, host)),
    ).catch((error: unknown) => {
      throw new Refusal(`another resource declares it too, and its set cannot be told apart: ${messageOf(error)}`, {
        cause: error,
      });
    });
    if (!(await pool.hello(primary)).ismaster) throw new Error("the primary changed");
    return other === (await processOf(pool, primary));
  });
}
