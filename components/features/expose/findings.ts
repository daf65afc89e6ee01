// What `replset doctor` finds when it connects by an outside name, as an outside app would.
import { lookup } from "node:dns/promises";
import { withMembers } from "../../clients/mongo/memberPool";
import { readAdvertised } from "../../observe/member";
import { messageOf } from "../../shared/problem";
import { splitHost } from "../../shared/setConfig";
import { same } from "../../shared/values";

export interface OutsideName {
  /** The name and port. */
  readonly host: string;
  /** What its DNS record must point to. */
  readonly address?: string;
}

async function resolve(name: string): Promise<string[]> {
  return (await lookup(name, { all: true })).map(({ address }) => address);
}

/** Undefined if the name resolves as it should, the certificate is good for it, and the member answers with outside names. */
export async function outsideFault(
  { host, address }: OutsideName,
  all: readonly OutsideName[],
  ca: string,
): Promise<string | undefined> {
  const { hostname } = splitHost(host);
  const resolved = await resolve(hostname).catch(() => undefined);
  if (resolved === undefined) return `its name does not resolve; point it to ${address}`;
  try {
    const { self, hosts, isRouter } = await withMembers({ tls: { ca } }, (pool) => readAdvertised(pool, host));
    // A router knows no name of its own, and sends clients nowhere.
    if (isRouter) return undefined;
    if (self !== host) return `${self} answers there; point the name to ${address}`;
    return same(hosts, all.map((each) => each.host).sort()) ? undefined : `it sends clients to ${hosts.join(", ")}`;
  } catch (error) {
    const expected = address === undefined ? [] : await resolve(address).catch(() => []);
    const isElsewhere = expected.length > 0 && !resolved.some((found) => expected.includes(found));
    return isElsewhere ? `its name points to ${resolved.join(", ")}, and not to ${address}` : messageOf(error);
  }
}

export function describeOutsideFaults(evidence: readonly string[]): {
  summary: string;
  evidence: readonly string[];
  fix: string;
} {
  return {
    summary: "A member cannot be reached by its outside name from this machine",
    evidence,
    fix: "Point each DNS record to its address in the output externalAddresses, and check that expose.sourceRanges and any firewall admit this machine. A load balancer that hides the client's address, as AWS's does with IP targets, also needs its own subnets in networkPolicy.clients.",
  };
}
