// How Prometheus scrapes the exporters and the backup agent, for a plain Prometheus and for its operator.
import { shortName } from "../../shared/names";
import type { SetFacts } from "./facts";
import { MEMBER_SERIES, ROUTER_SERIES, jobOf, routersJobOf } from "./queries";

const COLLECTORS = ["diagnosticdata", "dbstats"];
const [INTERVAL, TIMEOUT] = ["15s", "10s"];
/** `rs_state` would start new series at each election. */
const DROPPED_LABELS = "rs_state|rs_nm|cl_id|cl_role|cluster_role";

/** The processes that one exporter reads. */
interface Group {
  readonly kind: "members" | "routers";
  readonly job: string;
  readonly exporter: string;
  readonly hosts: readonly string[];
  readonly collectors: readonly string[];
  readonly series: readonly string[];
}

function groupsOf(facts: SetFacts): Group[] {
  const { exporter, members, routers } = facts;
  // An arbiter has no users, so it would refuse and log each of the exporter's questions. The primary speaks for it.
  const hosts = members.filter(({ arbiterOnly }) => !arbiterOnly).map(({ host }) => host);
  const ofRouters = { kind: "routers", job: routersJobOf(facts), collectors: ["diagnosticdata"] } as const;
  return [
    { kind: "members", job: jobOf(facts), exporter, hosts, collectors: COLLECTORS, series: MEMBER_SERIES },
    ...(routers ? [{ ...routers, ...ofRouters, series: ROUTER_SERIES }] : []),
  ];
}

function labelsOf({ namespace }: SetFacts, { job, kind }: Group, host: string): Record<string, string> {
  return { job, namespace, instance: host, member: shortName(host), scrape: kind };
}

function agentLabels(facts: SetFacts, agent: string): Record<string, string> {
  return { job: jobOf(facts), namespace: facts.namespace, instance: agent, scrape: "backups" };
}

/** `sourceKey` is how the reader spells the key of the source labels. */
function keepRules({ series }: Group, sourceKey: string): object[] {
  return [
    { action: "keep", [sourceKey]: ["__name__"], regex: `mongodb_(${series.join("|")})` },
    // Every database reports the same disk.
    { action: "keep", [sourceKey]: ["database"], regex: "|local|admin" },
    { action: "labeldrop", regex: DROPPED_LABELS },
  ];
}

/** By pod. */
export function metricsUrlsOf(facts: SetFacts): Record<string, string> {
  const urlsIn = ({ kind, exporter, collectors, hosts }: Group): [string, string][] => {
    const only = collectors.map((name) => `&collect%5B%5D=${name}`).join("");
    const all = kind === "members" ? facts.members.map(({ host }) => host) : hosts;
    return all.map((host) => [shortName(host), `http://${exporter}/scrape?target=${host}${only}`]);
  };
  return Object.fromEntries(groupsOf(facts).flatMap(urlsIn));
}

export function scrapeConfigOf(facts: SetFacts): { scrape_configs: object[] } {
  const job = (kind: string): object => ({
    job_name: `${jobOf(facts)}/${kind}`,
    scrape_interval: INTERVAL,
    scrape_timeout: TIMEOUT,
  });
  const ofGroups = groupsOf(facts).map((group) => ({
    ...job(group.kind),
    metrics_path: "/scrape",
    params: { "collect[]": group.collectors },
    static_configs: group.hosts.map((host) => ({ targets: [group.exporter], labels: labelsOf(facts, group, host) })),
    relabel_configs: [{ source_labels: ["instance"], target_label: "__param_target" }],
    metric_relabel_configs: keepRules(group, "source_labels"),
  }));
  const agent = facts.backups?.agent;
  const ofAgent = agent && {
    ...job("backups"),
    static_configs: [{ targets: [agent], labels: agentLabels(facts, agent) }],
  };
  return { scrape_configs: ofAgent ? [...ofGroups, ofAgent] : ofGroups };
}

export function monitorEndpointsOf(facts: SetFacts): object[] {
  const endpoint = (labels: Record<string, string>): object => ({
    port: "metrics",
    interval: INTERVAL,
    scrapeTimeout: TIMEOUT,
    relabelings: [
      // The operator's own labels name the exporter's pod, and would start new series whenever that restarts.
      { action: "labeldrop", regex: "pod|container|service|endpoint" },
      ...Object.entries(labels).map(([targetLabel, replacement]) => ({ action: "replace", targetLabel, replacement })),
    ],
  });
  const ofGroups = groupsOf(facts).flatMap((group) =>
    group.hosts.map((host) => ({
      ...endpoint({
        ...labelsOf(facts, group, host),
        ...(group.kind === "routers" && { __address__: group.exporter }),
      }),
      path: "/scrape",
      params: { target: [host], "collect[]": group.collectors },
      metricRelabelings: keepRules(group, "sourceLabels"),
    })),
  );
  const agent = facts.backups?.agent;
  return agent ? [...ofGroups, endpoint({ ...agentLabels(facts, agent), __address__: agent })] : ofGroups;
}
