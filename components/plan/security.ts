// Keys and TLS change in stages. Each stage is compatible with the one before, and is followed by a restart of all.
import { shortNames } from "../shared/names";
import { TLS_MODES } from "../shared/security";
import { memberAt } from "../shared/setConfig";
import { same } from "../shared/values";
import { isAtLeast } from "../shared/versions";
import { type Decision, blocked, blockedBy } from "./decision";
import {
  type Goal,
  type Observed,
  type Running,
  type Security,
  type SecurityGoal,
  finalSecurity,
  hostsOf,
  isDispensable,
  isHealthy,
  podHostsOf,
  processAt,
} from "./observed";
import type { Step } from "./steps";

export function nextStage(now: Security, goal: SecurityGoal): Security {
  // A keyfile holds two keys at most, so a rotation that was abandoned for a third key is taken back first.
  const keys = now.keys.includes(goal.key)
    ? [goal.key]
    : now.keys.length > 1
      ? now.keys.slice(0, 1)
      : [...now.keys, goal.key];
  const [from, to] = [TLS_MODES.indexOf(now.tlsMode), TLS_MODES.indexOf(goal.tlsMode)];
  const tlsMode = TLS_MODES[from + Math.sign(to - from)] ?? now.tlsMode;
  if (tlsMode === "disabled" || now.servedBy === undefined) return { ...finalSecurity(goal), keys, tlsMode };

  const { issuer } = goal;
  if (issuer !== undefined && !now.issuers.includes(issuer))
    return { ...now, keys, tlsMode, issuers: [now.servedBy, issuer] };
  const retiresPrevious = issuer === now.servedBy && !goal.trustPreviousCa;
  return { ...now, keys, tlsMode, issuers: retiresPrevious ? [issuer] : now.issuers };
}

/** The declared CA is trusted, and another has signed the certificate. */
export function awaitsCertificate({ issuers, servedBy }: Security, { issuer }: SecurityGoal): boolean {
  return issuer !== undefined && issuers.includes(issuer) && servedBy !== issuer;
}

/** A stage changes what is trusted. The certificate stays for as long as its CA does. */
export function stageAt(ceiling: Security, { servedBy }: Security): Security {
  return servedBy !== undefined && ceiling.issuers.includes(servedBy) ? { ...ceiling, servedBy } : ceiling;
}

/** `rotateCertificates` came with 5.0, and needs a login, which an arbiter does not offer. */
export function needsRestartForCertificate(observed: Observed, host: string): boolean {
  const { pod, version = "4.4" } = processAt(observed, host);
  return (
    pod?.oldCertificate === true &&
    (!isAtLeast(version, "5.0") || (observed.config && memberAt(observed.config, host)?.arbiterOnly) === true)
  );
}

/** As after a join with the wrong key or CA. Nothing relies on those yet, and no stage could be rolled out with them. */
function hasNeverStarted(observed: Observed): boolean {
  const { config, earlierSet, workload } = observed;
  const isWaiting = (host: string): boolean => processAt(observed, host).pod?.waitsEmpty === true;
  return !config && !earlierSet && !workload?.voters && podHostsOf(observed).every(isWaiting);
}

/** These come before all else: without them a pod would start with the wrong files, or nobody could connect. */
export function repairSecurity(observed: Observed, goal: Goal): Step | undefined {
  const { workload } = observed;
  if (workload === undefined || goal.workload === undefined) return undefined;
  if (workload.stageUnpublished) return { kind: "stage", security: workload.security, reason: "it was interrupted" };
  if (workload.certificate === "expired") return { kind: "issueCertificate", reason: "it has expired" };
  if (workload.certificate === "unverifiable" || workload.certificate === "untrusted")
    return { kind: "issueCertificate", reason: "the present one cannot be verified" };
  const declared = finalSecurity(goal.workload.security);
  if (hasNeverStarted(observed) && goal.role === undefined && !same(workload.security, declared))
    return { kind: "stage", security: declared, isRevert: true, reason: "no member has started yet" };
  // Renewal comes before the members change, because a new member may need its name in the certificate.
  const { issuer } = goal.workload.security;
  const canRenew = issuer !== undefined && workload.security.servedBy === issuer && !workload.caKeyLost;
  if (workload.certificate === "due" && canRenew) {
    return { kind: "issueCertificate", reason: "it is due for renewal" };
  }
  const security = nextStage(workload.security, goal.workload.security);
  const hasFailed = workload.hosts.some(
    (host) => processAt(observed, host).pod?.broken && !processAt(observed, host).pod?.outdated,
  );
  // To finish the roll-out of requireTLS first would cut off the very clients that the edit is taken back for.
  const wouldCutOff =
    workload.security.tlsMode === "requireTLS" &&
    security.tlsMode !== "requireTLS" &&
    workload.hosts.some((host) => processAt(observed, host).pod?.outdated);
  const goesBack =
    (hasFailed || wouldCutOff) && same(security, workload.previousSecurity) && !same(security, workload.security);
  return goesBack ? { kind: "stage", security, isRevert: true, reason: "the edit was reverted" } : undefined;
}

export function changeSecurity(observed: Running, goal: Goal): Decision | undefined {
  if (observed.workload === undefined || goal.workload === undefined) return undefined;
  const [now, wanted] = [observed.workload.security, goal.workload.security];

  if (awaitsCertificate(now, wanted) && (goal.role === undefined || goal.ceiling?.servedBy === wanted.issuer))
    return { kind: "issueCertificate", reason: "every member trusts the new CA now" };
  // A locked backup member lags, and can still load a certificate.
  const canReload = (host: string): boolean =>
    isHealthy(observed, host) || (isDispensable(observed, host) && processAt(observed, host).health === "syncing");
  const hosts = goal.workload.hosts.filter((host) => processAt(observed, host).pod?.oldCertificate && canReload(host));
  if (hosts.length > 0) return { kind: "reloadCertificate", hosts, reason: "no restart is needed" };

  const security = goal.role === undefined ? nextStage(now, wanted) : stageAt(goal.ceiling ?? now, now);
  if (same(security, now)) return undefined;
  const external = hostsOf(observed.config).filter((host) => !goal.workload?.hosts.includes(host));
  if (external.length > 0)
    return blocked(
      `a change of the key or of TLS would cut off ${shortNames(external)}`,
      "retire externalMembers first",
    );
  // The backup member's pod is replaced at each stage whatever its state, so it starts with the stage that is in force.
  const down = goal.workload.hosts.filter((host) => !isHealthy(observed, host) && !isDispensable(observed, host));
  if (down.length > 0) return blockedBy(observed, "change the keys or TLS", down);
  return { kind: "stage", security };
}
