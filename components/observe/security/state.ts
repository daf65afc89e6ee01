// The runtime Secret as the planner sees it.
import { X509Certificate } from "node:crypto";
import type { RuntimeState } from "../../clients/kubernetes/runtimeSecret";
import type { Security, Workload } from "../../plan/observed";
import { GENERATED } from "../../shared/security";
import { type Material, certificatesIn, hasExpired, uncoveredName } from "./material";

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

export function certificateState(
  { served, issuers }: RuntimeState,
  { ownCertificate, inputs }: Material,
): Workload["certificate"] {
  if (served === undefined) return undefined;
  const leaf = new X509Certificate(served.chain);
  if (hasExpired(leaf)) return "expired";
  if (ownCertificate !== undefined) return ownCertificate.chain === served.chain ? undefined : "due";
  const issuer = issuers.find(({ id }) => id === served.issuer);
  const isAgeing = isInLastThird(served.chain) || (issuer?.key !== undefined && isInLastThird(issuer.certificate));
  return isAgeing || uncoveredName(leaf, inputs.hostnames) !== undefined ? "due" : undefined;
}

/** The member failed a handshake with an expired certificate, and would start with one that is good. */
export function servesExpiredCertificate({ served, issuers }: RuntimeState, handshakeError = ""): boolean {
  if (served === undefined || !handshakeError.includes("certificate has expired")) return false;
  const issuer = issuers.find(({ id }) => id === served.issuer);
  return !certificatesIn(served.chain + (issuer?.certificate ?? "")).some(hasExpired);
}

/** Only a runtime Secret that was read back from a member has a CA of ours with no key. */
export function isCaKeyLost({ served, issuers }: RuntimeState): boolean {
  return issuers.some(({ id, key }) => id === served?.issuer && id.startsWith(GENERATED) && key === undefined);
}
