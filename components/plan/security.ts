// Keys and TLS change in stages. Each stage is compatible with the one before, and is followed by a restart of all.
import { shortNames } from "../spec/names";
import { GENERATED, TLS_MODES } from "../spec/security";
import { memberAt } from "../spec/setConfig";
import { same } from "../spec/values";
import { isAtLeast } from "../spec/versions";
import { type Decision, type Step, blocked, blockedBy } from "./step";
import {
  type Goal,
  type Running,
  type Security,
  type SecurityGoal,
  type World,
  hostsOf,
  isHealthy,
  processAt,
} from "./world";

export function finalSecurity({ key, tlsMode, issuer }: SecurityGoal): Security {
  return { keys: [key], tlsMode, issuers: issuer === undefined ? [] : [issuer], servedBy: issuer };
}

function nextStage(now: Security, goal: SecurityGoal): Security {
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

/** `rotateCertificates` came with 5.0, and needs a login, which an arbiter does not offer. */
export function needsRestartForCertificate(world: Running, host: string): boolean {
  const { pod, version = "4.4" } = processAt(world, host);
  return (
    pod?.oldCertificate === true && (!isAtLeast(version, "5.0") || memberAt(world.config, host)?.arbiterOnly === true)
  );
}

/** These come before all else: without them a pod would start with the wrong files, or nobody could connect. */
export function repairSecurity(world: World, goal: Goal): Step | undefined {
  const { workload } = world;
  if (workload === undefined || goal.workload === undefined) return undefined;
  if (workload.stageUnpublished) return { kind: "stage", security: workload.security, reason: "it was interrupted" };
  if (workload.certificate === "expired") {
    return {
      kind: "issueCertificate",
      reason: "it has expired",
      risk: "the certificate has expired, so all members restart at once",
    };
  }
  // A new member may need its name in it.
  const { issuer } = goal.workload.security;
  const canRenew = issuer !== undefined && workload.security.servedBy === issuer && !workload.caKeyLost;
  if (workload.certificate === "due" && canRenew) {
    return { kind: "issueCertificate", reason: "it is due for renewal" };
  }
  const security = nextStage(workload.security, goal.workload.security);
  const hasFailed = workload.hosts.some(
    (host) => processAt(world, host).pod?.broken && !processAt(world, host).pod?.outdated,
  );
  const goesBack = hasFailed && same(security, workload.previousSecurity) && !same(security, workload.security);
  return goesBack ? { kind: "stage", security, reason: "the edit was reverted" } : undefined;
}

export function changeSecurity(world: Running, goal: Goal): Decision | undefined {
  if (world.workload === undefined || goal.workload === undefined) return undefined;
  const [now, wanted] = [world.workload.security, goal.workload.security];

  if (wanted.issuer !== undefined && now.issuers.includes(wanted.issuer) && now.servedBy !== wanted.issuer) {
    // Only a CA of ours can vouch for its successor.
    const isBridged =
      !world.workload.caKeyLost && [now.servedBy, wanted.issuer].every((issuer) => issuer?.startsWith(GENERATED));
    const risk = isBridged ? undefined : "clients that do not trust the CA of the new certificate yet are cut off";
    return { kind: "issueCertificate", reason: "every member trusts the new CA now", risk };
  }
  const hosts = goal.workload.hosts.filter(
    (host) => processAt(world, host).pod?.oldCertificate && isHealthy(world, host),
  );
  if (hosts.length > 0) return { kind: "reloadCertificate", hosts, reason: "no restart is needed" };

  const security = nextStage(now, wanted);
  if (same(security, now)) return undefined;
  const external = hostsOf(world.config).filter((host) => !goal.workload?.hosts.includes(host));
  if (external.length > 0)
    return blocked(
      `a change of the key or of TLS would cut off ${shortNames(external)}`,
      "retire externalMembers first",
    );
  const down = goal.workload.hosts.filter((host) => !isHealthy(world, host));
  if (down.length > 0) return blockedBy(world, "change the keys or TLS", down);
  return { kind: "stage", security, risk: riskOf(now, security) };
}

function riskOf(now: Security, next: Security): string | undefined {
  if (next.tlsMode === "requireTLS" && now.tlsMode !== "requireTLS")
    return "clients without TLS are cut off; stop at tls.mode: preferTLS until all have moved";
  if (next.tlsMode === "disabled" && now.tlsMode !== "disabled") return "clients that use TLS are cut off";
  const losesIssuer = now.issuers.some((issuer) => !next.issuers.includes(issuer));
  return losesIssuer ? "clients that trust only a retired CA are cut off" : undefined;
}
