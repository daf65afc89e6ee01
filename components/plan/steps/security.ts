// Steps on the members' key and certificates.
import { shortNames } from "../../shared/names";
import { GENERATED } from "../../shared/security";
import { same } from "../../shared/values";
import { withPods, withProcesses, withWorkload } from "../model";
import { type Security, podHostsOf, processAt } from "../observed";
import type { OnHosts, StepKind } from "./kind";

function securityChanges(from: Security, to: Security): string[] {
  return [
    to.keys.length > from.keys.length && "accept both the old and the new key",
    to.keys.length < from.keys.length &&
      (to.keys[0] === from.keys[0] ? "accept the old key alone" : "accept the new key alone"),
    from.tlsMode !== to.tlsMode && `TLS ${from.tlsMode} -> ${to.tlsMode}`,
    to.issuers.length > 1 && !same(from.issuers, to.issuers) && "trust both the old and the new CA",
    to.issuers.length === 1 && from.issuers.length > 1 && "trust the new CA alone",
  ].filter((text) => text !== false);
}

function clientsCutOff(from: Security, to: Security): string | false {
  if (to.tlsMode === "requireTLS" && from.tlsMode !== "requireTLS")
    return "clients without TLS are cut off; stop at tls.mode: preferTLS until all have moved";
  if (to.tlsMode === "disabled" && from.tlsMode !== "disabled") return "clients that use TLS are cut off";
  const losesIssuer = from.issuers.some((issuer) => !to.issuers.includes(issuer));
  return losesIssuer && "clients that trust only a retired CA are cut off";
}

/** With `isRevert`, the step takes back a stage that no client can have come to rely on, because its roll-out did not end. */
export const stage: StepKind<{ readonly security: Security; readonly isRevert?: boolean }> = {
  describe: ({ security }, { workload }) =>
    securityChanges(workload?.security ?? security, security).join("; ") || "finish the change of keys or TLS",
  apply: ({ security }, before) =>
    withWorkload(withPods(before, podHostsOf(before), { outdated: true }), { security, stageUnpublished: false }),
  risks: ({ security, isRevert }, { workload }) => [
    !isRevert && clientsCutOff(workload?.security ?? security, security),
  ],
};

export const issueCertificate: StepKind<object> = {
  describe: () => "give the members a new certificate",
  apply(_, before, goal) {
    const { workload } = before;
    const { issuer } = goal.workload?.security ?? {};
    const [state = "due", pods] = [workload?.certificate, podHostsOf(before)];
    const issuers = issuer !== undefined && (state === "unverifiable" || state === "untrusted") && [issuer];
    const security = workload && { ...workload.security, ...(issuers && { issuers }), servedBy: issuer };
    const effect =
      state === "due" ? { oldCertificate: true } : { outdated: true, ...(state !== "untrusted" && { broken: true }) };
    // With the declared CA we can read these members again.
    const shutOut = pods.filter((host) => state === "untrusted" && processAt(before, host).shutsUsOut);
    const read = withProcesses(before, shutOut, ({ pod }) => ({ health: "starting", pod }));
    return withWorkload(withPods(read, pods, effect), { security, certificate: undefined });
  },
  risks(_, { workload }, goal) {
    if (workload?.certificate === "expired") return ["the certificate has expired, so all members restart at once"];
    if (workload?.certificate === "unverifiable") return ["no member can be verified, so all members restart at once"];
    if (workload?.certificate === "untrusted") return [];
    const [from, to] = [workload?.security.servedBy, goal.workload?.security.issuer];
    // Only a CA of ours can cross-sign its successor.
    const isCrossSigned = !workload?.caKeyLost && [from, to].every((issuer) => issuer?.startsWith(GENERATED));
    return [from !== to && !isCrossSigned && "clients that do not trust the CA of the new certificate yet are cut off"];
  },
  isRepair: true,
  isUpkeep: true,
};

export const reloadCertificate: StepKind<OnHosts> = {
  describe: ({ hosts }) => `reload the certificate on ${shortNames(hosts)}`,
  apply: ({ hosts }, before) => withPods(before, hosts, { oldCertificate: false }),
  isUpkeep: true,
};
