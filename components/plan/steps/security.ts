// Steps on the members' key and certificates.
import { shortNames } from "../../shared/names";
import { withPods, withProcesses, withWorkload } from "../model";
import { type Security, podHostsOf, processAt } from "../observed";
import type { OnHosts, StepKind } from "./kind";
import { clientsCutOff, securityChanges, untrustingCutOff } from "./wording";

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
    return [untrustingCutOff(workload?.security.servedBy, goal.workload?.security.issuer, workload?.caKeyLost)];
  },
  isRepair: true,
  isUpkeep: true,
};

export const reloadCertificate: StepKind<OnHosts> = {
  describe: ({ hosts }) => `reload the certificate on ${shortNames(hosts)}`,
  apply: ({ hosts }, before) => withPods(before, hosts, { oldCertificate: false }),
  isUpkeep: true,
};
