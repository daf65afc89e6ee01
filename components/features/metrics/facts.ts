// What the stack knows and generic rules cannot. The alerts, the dashboard and the scrape config all follow from it.
import { companionName } from "../../pulumi/pod/companion";
import { clusterDomainOf, tlsOf } from "../../schema/deployment";
import { declaredMembers } from "../../schema/groups";
import { resolveMembership } from "../../schema/membership";
import { partsOf, routerHosts } from "../../schema/sharding";
import type { SetName } from "../../shared/names";
import { type Member, isBackupMember } from "../../shared/setConfig";
import { type MetricsSpec, metricsOf } from "./schema";

export const ROLE = "metrics";
/** The routers have an exporter of their own, because it needs other options. */
export const ROUTERS_ROLE = "router-metrics";
export const EXPORTER_PORT = 9216;

export interface BackupFacts {
  /** `host:port` at which the backup agent gives its own metrics. */
  readonly agent: string;
  /** The ages past which a backup and a slice are overdue. */
  readonly backupSeconds: number;
  readonly sliceSeconds?: number;
}

export interface RouterFacts {
  readonly exporter: string;
  readonly hosts: readonly string[];
  readonly hasSeveralShards: boolean;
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
  /** Of the cluster whose first shard this set is. */
  readonly routers?: RouterFacts;
  readonly runbookUrl: string;
}

const DAY = 86_400;

export function factsOf(spec: MetricsSpec, backups?: BackupFacts): SetFacts {
  const { name, namespace } = spec;
  const tls = tlsOf(spec);
  const { members } = resolveMembership(declaredMembers(spec), {}).config;
  const parts = partsOf(spec);
  const exporterOf = (role: string): string =>
    `${companionName(name, role)}.${namespace}.svc.${clusterDomainOf(spec)}:${EXPORTER_PORT}`;
  return {
    name,
    namespace,
    exporter: exporterOf(ROLE),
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
    routers: parts && {
      exporter: exporterOf(ROUTERS_ROLE),
      hosts: routerHosts(parts),
      hasSeveralShards: parts.others.length > 0,
    },
    runbookUrl: metricsOf(spec)?.runbookUrl ?? "docs/runbooks.md",
  };
}
