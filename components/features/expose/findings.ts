// What `replset doctor` finds when it connects by an outside name, as an outside app would.
import { lookup } from "node:dns/promises";
import { type Hello, withMembers } from "../../clients/mongo/memberPool";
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
    const hello: Hello & { passives?: string[] } = await withMembers({ tls: { ca } }, (pool) => pool.hello(host));
    if (hello.me !== host) return `${hello.me} answers there; point the name to ${address}`;
    const listed = [...(hello.hosts ?? []), ...(hello.passives ?? [])].sort();
    return same(listed, all.map((each) => each.host).sort()) ? undefined : `it sends clients to ${listed.join(", ")}`;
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
    fix: "Point each DNS record to its address in the output externalAddresses, and check that expose.sourceRanges and any firewall admit this machine.",
  };
}
