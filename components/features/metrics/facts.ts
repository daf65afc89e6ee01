// What the stack knows and generic rules cannot. The alerts, the dashboard and the scrape config all follow from it.
import { companionName } from "../../pulumi/pod/companion";
import { clusterDomainOf, tlsOf } from "../../schema/deployment";
import { declaredMembers } from "../../schema/groups";
import { resolveMembership } from "../../schema/membership";
import type { SetName } from "../../shared/names";
import { type Member, isBackupMember } from "../../shared/setConfig";
import { type MetricsSpec, metricsOf } from "./schema";

export const ROLE = "metrics";
export const EXPORTER_PORT = 9216;

export interface BackupFacts {
  /** `host:port` at which the backup agent gives its own metrics. */
  readonly agent: string;
  /** The ages past which a backup and a slice are overdue. */
  readonly backupSeconds: number;
  readonly sliceSeconds?: number;
}

export interface SetFacts extends SetName {
  /** `host:port` of the exporter's Service. */
  readonly exporter: string;
  readonly members: readonly Pick<Member, "host" | "votes" | "priority" | "arbiterOnly" | "secondaryDelaySecs">[];
  /** The host of the member that is locked, and so lags, during each backup. */
  readonly backupMember?: string;
  readonly isPaused: boolean;
  /** With TLS: a certificate with less life left should have been renewed. */
  readonly certificateSeconds?: number;
  readonly backups?: BackupFacts;
  readonly runbookUrl: string;
}

const DAY = 86_400;

export function factsOf(spec: MetricsSpec, backups?: BackupFacts): SetFacts {
  const { name, namespace } = spec;
  const tls = tlsOf(spec);
  const { members } = resolveMembership(declaredMembers(spec), {}).config;
  return {
    name,
    namespace,
    exporter: `${companionName(name, ROLE)}.${namespace}.svc.${clusterDomainOf(spec)}:${EXPORTER_PORT}`,
    members: members.map(({ host, votes, priority, arbiterOnly, secondaryDelaySecs }) => ({
      host,
      votes,
      priority,
      arbiterOnly,
      secondaryDelaySecs,
    })),
    backupMember: members.find(isBackupMember)?.host,
    isPaused: spec.paused === true,
    // Renewal is due in the last third of a generated certificate's life, and late in the last sixth.
    certificateSeconds:
      tls && Math.round(DAY * (tls.secretName === undefined ? Math.min(30, tls.validityDays / 6) : 7)),
    backups,
    runbookUrl: metricsOf(spec)?.runbookUrl ?? "docs/runbooks.md",
  };
}
