// How Prometheus scrapes the exporter, for a plain Prometheus and for its operator.
import { shortName } from "../../shared/names";
import type { SetFacts } from "./facts";
import { BACKUP_SERIES, MEMBER_SERIES, jobOf } from "./queries";

/** A scrape of backups reads the whole set, so a few members are enough. */
const BACKUP_TARGETS = 3;
export const BACKUP_INTERVAL_SECONDS = 30;
/** `rs_state` would start new series at each election. */
const DROPPED_LABELS = "rs_state|rs_nm|cl_id|cl_role|cluster_role";

interface Scrape {
  readonly kind: string;
  readonly hosts: readonly string[];
  readonly collectors: readonly string[];
  readonly series: readonly string[];
  readonly interval: string;
}

/** Apart, because the collector of backups hangs while the set has no primary, when the members' metrics matter most. */
function scrapesOf({ members, backups }: SetFacts): Scrape[] {
  // An arbiter has no users, so it would refuse and log each of the exporter's questions. The primary speaks for it.
  const hosts = members.filter(({ arbiterOnly }) => !arbiterOnly).map(({ host }) => host);
  const electable = members.filter(({ priority }) => priority > 0).map(({ host }) => host);
  const ofBackups = {
    kind: "backups",
    hosts: electable.slice(0, BACKUP_TARGETS),
    collectors: ["pbm", "collstats"],
    series: BACKUP_SERIES,
    interval: `${BACKUP_INTERVAL_SECONDS}s`,
  };
  return [
    { kind: "members", hosts, collectors: ["diagnosticdata", "dbstats"], series: MEMBER_SERIES, interval: "15s" },
    ...(backups === undefined ? [] : [ofBackups]),
  ];
}

function labelsOf(facts: SetFacts, { kind }: Scrape, host: string): Record<string, string> {
  return { job: jobOf(facts), namespace: facts.namespace, instance: host, member: shortName(host), scrape: kind };
}

/** `sourceKey` is how the reader spells the key of the source labels. */
function keepRules({ series }: Scrape, sourceKey: string): object[] {
  return [
    { action: "keep", [sourceKey]: ["__name__"], regex: `mongodb_(${series.join("|")})` },
    // Every database reports the same disk.
    { action: "keep", [sourceKey]: ["database"], regex: "|local|admin" },
    { action: "labeldrop", regex: DROPPED_LABELS },
  ];
}

/** By pod. */
export function metricsUrlsOf(facts: SetFacts): Record<string, string> {
  const [{ collectors }] = scrapesOf(facts) as [Scrape];
  const only = collectors.map((name) => `&collect%5B%5D=${name}`).join("");
  return Object.fromEntries(
    facts.members.map(({ host }) => [shortName(host), `http://${facts.exporter}/scrape?target=${host}${only}`]),
  );
}

export function scrapeConfigOf(facts: SetFacts): object {
  const jobFor = (scrape: Scrape): object => ({
    job_name: `${jobOf(facts)}/${scrape.kind}`,
    scrape_interval: scrape.interval,
    scrape_timeout: "10s",
    metrics_path: "/scrape",
    params: { "collect[]": scrape.collectors },
    static_configs: scrape.hosts.map((host) => ({ targets: [facts.exporter], labels: labelsOf(facts, scrape, host) })),
    relabel_configs: [{ source_labels: ["instance"], target_label: "__param_target" }],
    metric_relabel_configs: keepRules(scrape, "source_labels"),
  });
  return { scrape_configs: scrapesOf(facts).map(jobFor) };
}

export function monitorEndpointsOf(facts: SetFacts): object[] {
  const endpointFor = (scrape: Scrape, host: string): object => ({
    port: "metrics",
    interval: scrape.interval,
    scrapeTimeout: "10s",
    path: "/scrape",
    params: { target: [host], "collect[]": scrape.collectors },
    relabelings: [
      // The operator's own labels name the exporter's pod, and would start new series whenever that restarts.
      { action: "labeldrop", regex: "pod|container|service|endpoint" },
      ...Object.entries(labelsOf(facts, scrape, host)).map(([targetLabel, replacement]) => ({
        action: "replace",
        targetLabel,
        replacement,
      })),
    ],
    metricRelabelings: keepRules(scrape, "sourceLabels"),
  });
  return scrapesOf(facts).flatMap((scrape) => scrape.hosts.map((host) => endpointFor(scrape, host)));
}
