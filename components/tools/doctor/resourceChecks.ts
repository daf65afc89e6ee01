// What the members stand on: nodes, pods, volumes, disks and certificates.
import { isIP } from "node:net";
import { shortName, shortNames } from "../../shared/names";
import { majorityOf, splitHost } from "../../shared/setConfig";
import { duration, percent, size } from "../../shared/units";
import type { MemberStatus } from "../status/status";
import type { Examination } from "./examination";
import type { Limits, Suspicion } from "./finding";
import { subject } from "./memberChecks";

const DAY_MS = 86_400_000;

/** Outside Kubernetes, members with one host name share a machine. A set on loopback is plainly meant to. */
function machineOf({ host, node }: MemberStatus): string | undefined {
  const { hostname } = splitHost(host);
  const isLoopback = ["localhost", "::1"].includes(hostname) || (isIP(hostname) === 4 && hostname.startsWith("127."));
  return node ?? (isLoopback ? undefined : hostname);
}

export function placement({ status, survey, cluster }: Examination): Suspicion[] {
  const voters = status.members.filter(({ votes }) => votes > 0);
  const majority = majorityOf(survey.config);
  const crowded = (kind: string, placeOf: (member: MemberStatus) => string | undefined): Suspicion[] =>
    [...new Set(voters.flatMap((voter) => placeOf(voter) ?? []))].flatMap((place) => {
      const there = voters.filter((voter) => placeOf(voter) === place).map(({ host }) => host);
      if (there.length < 2 || voters.length - there.length >= majority) return [];
      return {
        severity: "warning",
        summary: `Losing the ${kind} ${place} would leave no majority`,
        evidence: [`it holds ${there.length} of ${voters.length} voters: ${shortNames(there)}`],
        fix: `Move voters to other ${kind}s, until no ${kind} holds more than ${Math.max(1, voters.length - majority)}.`,
      } as const;
    });
  const onOneNode = crowded("node", machineOf);
  // In a cluster with one zone there is nowhere to move to.
  return onOneNode.length > 0 || !cluster?.hasSeveralZones ? onOneNode : crowded("zone", ({ zone }) => zone);
}

export function pods(examination: Examination): Suspicion[] {
  return [stuckPods(examination), failingSidecars(examination)];
}

function failingSidecars({ cluster }: Examination): Suspicion {
  return {
    severity: "warning",
    summary: "A sidecar does not run, so its pod is not ready and can hold up a drain",
    evidence: [...(cluster?.sidecarTroubles ?? [])],
    fix: "Correct the sidecar in the stack, then run `pulumi up`. `kubectl logs --container` shows what it said.",
  };
}

function stuckPods({ status }: Examination): Suspicion {
  const stuck = [...status.members, ...status.outside].filter(({ podTrouble }) => podTrouble !== undefined);
  return {
    severity: "error",
    summary: subject(stuck, "has no running pod", "have no running pod"),
    evidence: stuck.map(({ host, podTrouble }) => `${shortName(host)} ${podTrouble}`),
    fix: "Repair the cause in the cluster or in the stack, then run `pulumi up`. `kubectl describe pod` shows its events.",
  };
}

export function retention({ stack }: Examination): Suspicion {
  return {
    severity: "warning",
    summary: "Deleting the namespace or a claim can delete the data",
    evidence: stack?.unretained ?? [],
    fix: "Run `pulumi up` as an identity that may get, list and patch persistentvolumes, which retains the volumes; or accept the loss with `storage.retain: false`.",
  };
}

export function volumes({ cluster }: Examination): Suspicion {
  const claims = cluster?.unboundClaims ?? [];
  return {
    severity: "error",
    summary:
      claims.length === 1 ? "A claim is not bound to a volume" : `${claims.length} claims are not bound to volumes`,
    evidence: claims.map(({ claim, reason }) => `${claim}: ${reason}`),
    fix: "Check that the storage class exists and can provision, or for local storage that the member's node exists and takes pods; then run `pulumi up`.",
  };
}

export function disks({ vitals }: Examination, { maxDiskPercent }: Limits): Suspicion {
  const full = Object.entries(vitals).flatMap(([host, { disk }]) =>
    disk !== undefined && 100 * disk.usedBytes > maxDiskPercent * disk.totalBytes ? [{ host, ...disk }] : [],
  );
  return {
    severity: "warning",
    summary: subject(full, "has a disk that is nearly full", "have disks that are nearly full"),
    evidence: full.map(
      ({ host, usedBytes, totalBytes }) =>
        `${shortName(host)}: ${percent(usedBytes, totalBytes)}% used, ${size(totalBytes - usedBytes)} of ${size(totalBytes)} free`,
    ),
    fix: "mongod stops when its disk fills. Free space or enlarge the disk; for provisioned volumes, raise storage.size and run `pulumi up`.",
  };
}

export function certificates({ vitals, stack, now }: Examination, { minCertificateDays }: Limits): Suspicion {
  const hostsByExpiry = new Map<number, string[]>();
  for (const [host, { security }] of Object.entries(vitals)) {
    const expiry = Number(security?.SSLServerCertificateExpirationDate ?? 0);
    if (expiry > 0) hostsByExpiry.set(expiry, [...(hostsByExpiry.get(expiry) ?? []), host]);
  }
  const served = [...hostsByExpiry].map(([expiry, hosts]) => ({
    name: `the certificate of ${shortNames(hosts)}`,
    expires: new Date(expiry),
  }));
  const stored = (stack?.certificates ?? []).filter(({ expires }) => !hostsByExpiry.has(Number(expires)));
  const expiring = [...served, ...stored].filter(({ expires }) => +expires - +now < minCertificateDays * DAY_MS);
  const expired = expiring.some(({ expires }) => expires < now);
  return {
    severity: expired ? "error" : "warning",
    summary: expired ? "A certificate has expired" : "A certificate is near its expiry",
    evidence: expiring.map(({ name, expires }) => {
      const distance = duration(Math.abs(+expires - +now) / 1000);
      const when = expires < now ? `expired ${distance} ago` : `expires in ${distance}`;
      return `${name} ${when}, on ${expires.toISOString().slice(0, 10)}`;
    }),
    fix: "Run `pulumi up`, which renews a generated certificate in the last third of its life, and rolls out one that you have renewed. Elsewhere, replace the files and run rotateCertificates or restart each member.",
  };
}
