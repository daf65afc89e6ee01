// What the plan of a set and that of a sharded cluster both say.
import { GENERATED } from "../../shared/security";
import { same } from "../../shared/values";
import type { InPlaceRequest, Security } from "../observed";

export function securityChanges(from: Security, to: Security): string[] {
  return [
    to.keys.length > from.keys.length && "accept both the old and the new key",
    to.keys.length < from.keys.length &&
      (to.keys[0] === from.keys[0] ? "accept the old key alone" : "accept the new key alone"),
    from.tlsMode !== to.tlsMode && `TLS ${from.tlsMode} -> ${to.tlsMode}`,
    to.issuers.length > 1 && !same(from.issuers, to.issuers) && "trust both the old and the new CA",
    to.issuers.length === 1 && from.issuers.length > 1 && "trust the new CA alone",
  ].filter((text) => text !== false);
}

export function clientsCutOff(from: Security, to: Security): string | false {
  if (to.tlsMode === "requireTLS" && from.tlsMode !== "requireTLS")
    return "clients without TLS are cut off; stop at tls.mode: preferTLS until all have moved";
  if (to.tlsMode === "disabled" && from.tlsMode !== "disabled") return "clients that use TLS are cut off";
  const losesIssuer = from.issuers.some((issuer) => !to.issuers.includes(issuer));
  return losesIssuer && "clients that trust only a retired CA are cut off";
}

/** Only a CA of ours can cross-sign its successor. */
export function untrustingCutOff(from?: string, to?: string, isKeyLost = false): string | false {
  const isCrossSigned = !isKeyLost && [from, to].every((issuer) => issuer?.startsWith(GENERATED));
  return from !== to && !isCrossSigned && "clients that do not trust the CA of the new certificate yet are cut off";
}

export function risksOfSwitch(request: InPlaceRequest | undefined): string[] {
  return [
    `${request?.leaving} leaves the live set, even if a majority acknowledged it`,
    "apps are cut off from the moment that writes stop until the restored set has a primary",
  ];
}
