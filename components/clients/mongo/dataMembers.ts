// Work that each data member must do for itself.
import { shortName } from "../../shared/names";
import { messageOf } from "../../shared/problem";
import { isDedicatedToBackups, withPort } from "../../shared/setConfig";
import type { ConfigDocument } from "./configDocument";
import { type Hello, type MemberPool, isMongos, serverCode } from "./memberPool";
import { type RetryTimeouts, TO_READ, UNAUTHORIZED, Unreachable, isRetryable, retrying, whyNoMember } from "./retry";

export interface Visit<Result> {
  readonly done: readonly { readonly host: string; readonly result: Result }[];
  /** Members that are down, or neither primary nor secondary. */
  readonly away: readonly string[];
  /** The login may not read the configuration, so hidden members are known only if `hosts` names them. */
  readonly blind: boolean;
}

/**
 * Runs `work` on every data member that can take it, hidden ones too, but not on the added backup member, which
 * serves no queries. It needs no primary.
 */
export function onDataMembers<Result>(
  pool: MemberPool,
  hosts: readonly string[],
  timeouts: RetryTimeouts,
  work: (host: string) => Promise<Result>,
): Promise<Visit<Result>> {
  return retrying(timeouts, async () => {
    const { members, blind } = await findMembers(pool, hosts);
    const done: { host: string; result: Result }[] = [];
    const away: string[] = [];
    const visit = async (host: string): Promise<void> => {
      try {
        const hello = await pool.hello(host);
        if (holdsData(hello)) done.push({ host, result: await retrying(TO_READ, () => work(host)) });
        else if (!hello.arbiterOnly) away.push(host);
      } catch (error) {
        if (!isRetryable(error)) throw error;
        away.push(host);
      }
    };
    await Promise.all(members.map(visit));
    if (done.length === 0) throw new Unreachable("no data member answered", false);
    return { done: done.sort((a, b) => a.host.localeCompare(b.host)), away: away.sort(), blind };
  });
}

function holdsData({ ismaster, secondary }: Hello): boolean {
  return ismaster || secondary === true;
}

async function findMembers(pool: MemberPool, hosts: readonly string[]): Promise<{ members: string[]; blind: boolean }> {
  const seeds = hosts.map(withPort);
  const ask = async (host: string): Promise<{ members: string[]; blind: boolean }> => {
    const hello = await pool.hello(host);
    if (!holdsData(hello)) throw new Error("it is neither primary nor secondary");
    // Each router answers for all the shards.
    if (isMongos(hello)) return { members: [host], blind: false };
    if (hello.setName === undefined) return { members: seeds, blind: false };
    try {
      const { config } = await pool.command<{ config: ConfigDocument }>(host, { replSetGetConfig: 1 });
      const members = config.members
        .filter((member) => !member.arbiterOnly && !isDedicatedToBackups(member))
        .map((member) => withPort(member.host));
      return { members, blind: false };
    } catch (error) {
      if (serverCode(error) !== UNAUTHORIZED) throw error;
      return { members: [...new Set([...seeds, ...(hello.hosts ?? []), ...(hello.passives ?? [])])], blind: true };
    }
  };
  return Promise.any(seeds.map(ask)).catch(async (failure: AggregateError) => {
    const reasons = failure.errors.map((error, i) => `${shortName(seeds[i] ?? "")}: ${messageOf(error)}`);
    throw await whyNoMember(pool, hosts, `no data member was found (${reasons.join("; ")})`, failure);
  });
}
