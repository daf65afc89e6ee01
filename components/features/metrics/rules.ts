// The alerts for one set. An alert that could never clear on this set, or that needs a feature that is off, is left out.
import type { Runbook } from "../../shared/runbooks";
import { duration } from "../../shared/units";
import type { SetFacts } from "./facts";
import { Queries, SERVING, jobOf, oneOf } from "./queries";

/** A member that an update restarts is back within this time. */
const RESTART = "3m";
const MAX_LAG_SECONDS = 60;
const SHORTEST_OPLOG_SECONDS = 3600;

interface Alert {
  readonly name: string;
  readonly expr: string;
  readonly wait: string;
  readonly severity: "critical" | "warning";
  readonly summary: string;
  readonly runbook: Runbook;
}

function memberAlerts({ members, backupMember }: SetFacts, query: Queries): (Alert | false)[] {
  // A delayed member learns the exporter's password late, so only the primary's word counts for it.
  const prompt = members.filter(({ secondaryDelaySecs }) => secondaryDelaySecs === 0).map(({ host }) => host);
  const down = `${query.isUp(prompt)} == 0`;
  // The backup member lags during each backup. If it stays behind, backups go stale, which has its own alert.
  const current = members.filter(({ host, arbiterOnly }) => !arbiterOnly && host !== backupMember);
  const ailing = query.byPrimary(
    "rs_members_health",
    oneOf("member_state", ["PRIMARY", "SECONDARY", "ARBITER", "STARTUP2"], "!~"),
  );
  return [
    {
      name: "ExporterDown",
      expr: `absent(up{${query.job}, scrape="members"} == 1)`,
      wait: "5m",
      severity: "warning",
      summary: "the exporter does not answer, so no other alert can fire",
      runbook: "the-exporter-is-down",
    },
    {
      name: "NoPrimary",
      expr: `count by (job) (${query.series("up")}) unless ${query.primaries}`,
      wait: "1m",
      severity: "critical",
      summary: "there is no primary, so no write succeeds",
      runbook: "there-is-no-primary",
    },
    {
      name: "MemberDown",
      expr: down,
      wait: RESTART,
      severity: "warning",
      summary: "{{ $labels.member }} is down",
      runbook: "a-member-is-down",
    },
    members.length > 1 && {
      name: "MemberNotReplicating",
      expr: `${ailing} unless on (member_idx) label_replace(${down}, "member_idx", "$1", "instance", "(.*)")`,
      wait: "5m",
      severity: "warning",
      summary: "to the primary, {{ $labels.member_idx }} is out of reach or cannot replicate",
      runbook: "a-member-is-down",
    },
    current.length > 1 && {
      name: "ReplicationLag",
      expr: `${query.lagOf(current)} > ${MAX_LAG_SECONDS}`,
      wait: "5m",
      severity: "warning",
      summary: "{{ $labels.member_idx }} is {{ $value | humanizeDuration }} further behind than it should be",
      runbook: "a-member-lags",
    },
  ];
}

/** A rolling restart always has one member away, so a member counts as lost only once it has been away for a while. */
function toleranceAlert({ members }: SetFacts, query: Queries): Alert | false {
  const voters = members.filter(({ votes }) => votes > 0);
  const dataVoters = voters.filter(({ arbiterOnly }) => !arbiterOnly);
  const majority = Math.floor(voters.length / 2) + 1;
  const terms = [voters, ...(dataVoters.length < voters.length ? [dataVoters] : [])]
    .filter((group) => group.length > majority)
    .map((group) =>
      query.byPrimary(
        "rs_members_health",
        SERVING,
        oneOf(
          "member_idx",
          group.map(({ host }) => host),
        ),
      ),
    )
    .map((health) => `count by (job) (max_over_time((${health})[${RESTART}:15s]) == 1) <= ${majority}`);
  return (
    terms.length > 0 && {
      name: "NoFaultTolerance",
      expr: terms.join(" or "),
      wait: "1m",
      severity: "critical",
      summary: "the loss of one more member would stop writes",
      runbook: "one-more-loss-would-stop-writes",
    }
  );
}

function capacityAlerts({ members, certificateSeconds }: SetFacts, query: Queries): (Alert | false)[] {
  const window = Math.max(SHORTEST_OPLOG_SECONDS, ...members.map(({ secondaryDelaySecs }) => 2 * secondaryDelaySecs));
  return [
    {
      name: "OplogWindowShort",
      // An oplog that is not full yet has lost nothing, however young it is.
      expr: `${query.oplogWindow} < ${window} and ${query.oplogFill} > 0.9`,
      wait: "10m",
      severity: "warning",
      summary: `the oplog of {{ $labels.member }} holds less than ${duration(window)}`,
      runbook: "the-oplog-window-is-short",
    },
    {
      name: "DiskAlmostFull",
      expr: `${query.diskUse} > 0.85`,
      wait: "5m",
      severity: "warning",
      summary: "the disk of {{ $labels.member }} is {{ $value | humanizePercentage }} full",
      runbook: "a-disk-is-filling-up",
    },
    {
      name: "ConnectionsHigh",
      expr: `${query.connectionUse} > 0.8`,
      wait: "5m",
      severity: "warning",
      summary: "{{ $labels.member }} uses {{ $value | humanizePercentage }} of its connections",
      runbook: "connections-are-running-out",
    },
    certificateSeconds !== undefined && {
      name: "CertificateExpiring",
      expr: `${query.series("ss_security_SSLServerCertificateExpirationDate")} / 1000 - time() < ${certificateSeconds}`,
      wait: "1m",
      severity: "warning",
      summary: "the certificate that {{ $labels.member }} serves expires in {{ $value | humanizeDuration }}",
      runbook: "a-certificate-is-expiring",
    },
  ];
}

function backupAlerts({ backups }: SetFacts, query: Queries): (Alert | false)[] {
  if (backups === undefined) return [];
  const { backupSeconds, sliceSeconds } = backups;
  const runbook = "backups-or-slices-have-stopped";
  // Both start from the members' scrape, so that they also fire when the agent gives no metrics.
  return [
    {
      name: "BackupStale",
      expr: `${query.primaries} unless ${query.ageOfNewest("backup")} < ${backupSeconds}`,
      wait: "5m",
      severity: "warning",
      summary: `no backup is known to have finished for ${duration(backupSeconds)}`,
      runbook,
    },
    sliceSeconds !== undefined && {
      name: "SlicesStale",
      expr: `${query.primaries} unless ${query.ageOfNewest("slice")} < ${sliceSeconds}`,
      wait: RESTART,
      severity: "critical",
      summary: "no slice of the oplog is being saved, so recent writes cannot be restored",
      runbook,
    },
  ];
}

function routerAlerts({ routers }: SetFacts, query: Queries): (Alert | false)[] {
  if (routers === undefined) return [];
  const up = query.ofRouters("up");
  return [
    {
      name: "NoRouter",
      expr: `absent(${up} == 1)`,
      wait: "1m",
      severity: "critical",
      summary: "no router answers its exporter, so apps may not reach the cluster",
      runbook: "a-router-is-down",
    },
    routers.hosts.length > 1 && {
      name: "RouterDown",
      expr: `${up} == 0`,
      wait: RESTART,
      severity: "warning",
      summary: "{{ $labels.member }} is down",
      runbook: "a-router-is-down",
    },
    routers.hasSeveralShards && {
      name: "BalancerOff",
      expr: `max(${query.ofRouters("mongos_sharding_balancer_enabled")}) == 0`,
      wait: "1h",
      severity: "warning",
      summary: "the balancer is off, so one shard may fill up",
      runbook: "the-balancer-is-off",
    },
  ];
}

/** A rule file, which is also the `spec` of a PrometheusRule. A paused set has no alerts. */
export function rulesOf(facts: SetFacts): { groups: object[] } {
  if (facts.isPaused) return { groups: [] };
  const { name, namespace, runbookUrl } = facts;
  const query = new Queries(facts);
  const alerts = [
    ...memberAlerts(facts, query),
    toleranceAlert(facts, query),
    ...capacityAlerts(facts, query),
    ...backupAlerts(facts, query),
    ...routerAlerts(facts, query),
  ];
  const rules = alerts
    .filter((alert) => alert !== false)
    .map((alert) => ({
      alert: `MongoDB${alert.name}`,
      expr: alert.expr,
      for: alert.wait,
      labels: { severity: alert.severity, namespace, job: jobOf(facts) },
      annotations: { summary: `${namespace}/${name}: ${alert.summary}`, runbook_url: `${runbookUrl}#${alert.runbook}` },
    }));
  return { groups: [{ name: jobOf(facts), interval: "15s", rules }] };
}
