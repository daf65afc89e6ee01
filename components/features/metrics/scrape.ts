// How Prometheus scrapes the exporter and the backup agent, for a plain Prometheus and for its operator.
import { shortName } from "../../shared/names";
import type { SetFacts } from "./facts";
import { MEMBER_SERIES, jobOf } from "./queries";

const COLLECTORS = ["diagnosticdata", "dbstats"];
const [INTERVAL, TIMEOUT] = ["15s", "10s"];
/** `rs_state` would start new series at each election. */
const DROPPED_LABELS = "rs_state|rs_nm|cl_id|cl_role|cluster_role";

/** An arbiter has no users, so it would refuse and log each of the exporter's questions. The primary speaks for it. */
const scrapedHosts = ({ members }: SetFacts): string[] =>
  members.filter(({ arbiterOnly }) => !arbiterOnly).map(({ host }) => host);

function memberLabels(facts: SetFacts, host: string): Record<string, string> {
  return { job: jobOf(facts), namespace: facts.namespace, instance: host, member: shortName(host), scrape: "members" };
}

function agentLabels(facts: SetFacts, agent: string): Record<string, string> {
  return { job: jobOf(facts), namespace: facts.namespace, instance: agent, scrape: "backups" };
}

/** `sourceKey` is how the reader spells the key of the source labels. */
function keepRules(sourceKey: string): object[] {
  return [
    { action: "keep", [sourceKey]: ["__name__"], regex: `mongodb_(${MEMBER_SERIES.join("|")})` },
    // Every database reports the same disk.
    { action: "keep", [sourceKey]: ["database"], regex: "|local|admin" },
    { action: "labeldrop", regex: DROPPED_LABELS },
  ];
}

/** By pod. */
export function metricsUrlsOf(facts: SetFacts): Record<string, string> {
  const only = COLLECTORS.map((name) => `&collect%5B%5D=${name}`).join("");
  return Object.fromEntries(
    facts.members.map(({ host }) => [shortName(host), `http://${facts.exporter}/scrape?target=${host}${only}`]),
  );
}

export function scrapeConfigOf(facts: SetFacts): object {
  const job = (kind: string): object => ({
    job_name: `${jobOf(facts)}/${kind}`,
    scrape_interval: INTERVAL,
    scrape_timeout: TIMEOUT,
  });
  const ofMembers = {
    ...job("members"),
    metrics_path: "/scrape",
    params: { "collect[]": COLLECTORS },
    static_configs: scrapedHosts(facts).map((host) => ({
      targets: [facts.exporter],
      labels: memberLabels(facts, host),
    })),
    relabel_configs: [{ source_labels: ["instance"], target_label: "__param_target" }],
    metric_relabel_configs: keepRules("source_labels"),
  };
  const agent = facts.backups?.agent;
  const ofAgent = agent && {
    ...job("backups"),
    static_configs: [{ targets: [agent], labels: agentLabels(facts, agent) }],
  };
  return { scrape_configs: ofAgent ? [ofMembers, ofAgent] : [ofMembers] };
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
  const ofMembers = scrapedHosts(facts).map((host) => ({
    ...endpoint(memberLabels(facts, host)),
    path: "/scrape",
    params: { target: [host], "collect[]": COLLECTORS },
    metricRelabelings: keepRules("sourceLabels"),
  }));
  const agent = facts.backups?.agent;
  return agent ? [...ofMembers, endpoint({ ...agentLabels(facts, agent), __address__: agent })] : ofMembers;
}
