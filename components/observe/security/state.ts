// The runtime Secret as the planner sees it.
import { X509Certificate } from "node:crypto";
import { type RuntimeState, trustBundle } from "../../clients/kubernetes/runtimeSecret";
import type { Security, Workload } from "../../plan/observed";
import { GENERATED } from "../../shared/security";
import { handshakeFault } from "./handshake";
import { type Material, hasExpired, uncoveredName } from "./material";

export function securityOf({ keys, tlsMode, issuers, served }: RuntimeState): Security {
  return { keys: keys.map(({ id }) => id), tlsMode, issuers: issuers.map(({ id }) => id), servedBy: served?.issuer };
}

export function servedFingerprint({ served }: RuntimeState): string | undefined {
  return served && new X509Certificate(served.chain).fingerprint256;
}

export function isInLastThird(pem: string): boolean {
  const { validFrom, validTo } = new X509Certificate(pem);
  return Date.parse(validTo) - Date.now() < (Date.parse(validTo) - Date.parse(validFrom)) / 3;
}

/** With `isRolledOut`, every pod has started with the CAs of this stage. */
export async function certificateState(
  state: RuntimeState,
  { ownCertificate, inputs }: Material,
  isRolledOut: boolean,
): Promise<Workload["certificate"]> {
  const { served, issuers } = state;
  if (served === undefined) return undefined;
  const leaf = new X509Certificate(served.chain);
  if (hasExpired(leaf)) return "expired";
  if (await handshakeFault(trustBundle(state), served)) {
    const lacksOnlyTrust = !isRolledOut && ownCertificate && !(await handshakeFault(ownCertificate.ca, served));
    return lacksOnlyTrust ? "untrusted" : "unverifiable";
  }
  if (ownCertificate !== undefined) return ownCertificate.chain === served.chain ? undefined : "due";
  const issuer = issuers.find(({ id }) => id === served.issuer);
  const isAgeing = isInLastThird(served.chain) || (issuer?.key !== undefined && isInLastThird(issuer.certificate));
  return isAgeing || uncoveredName(leaf, inputs.hostnames) !== undefined ? "due" : undefined;
}

/** Only a runtime Secret that was read back from a member has a CA of ours with no key. */
export function isCaKeyLost({ served, issuers }: RuntimeState): boolean {
  return issuers.some(({ id, key }) => id === served?.issuer && id.startsWith(GENERATED) && key === undefined);
}
