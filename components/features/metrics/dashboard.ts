// A Grafana dashboard for one set.
import { digest } from "../../shared/digest";
import type { SetFacts } from "./facts";
import { Queries, jobOf } from "./queries";

interface Panel {
  readonly title: string;
  readonly unit?: string;
  /** By the legend of each. */
  readonly queries: Readonly<Record<string, string>>;
}

const MEMBER = "{{member}}";
const [WIDTH, HEIGHT] = [12, 8];
const STATES = {
  "-1": "DOWN",
  1: "PRIMARY",
  2: "SECONDARY",
  3: "RECOVERING",
  5: "STARTUP2",
  7: "ARBITER",
  9: "ROLLBACK",
};

function panelsOf(facts: SetFacts): Panel[] {
  const query = new Queries(facts);
  const cache = (name: Parameters<Queries["series"]>[0]): string =>
    `${query.series(name)} / ${query.series("ss_wt_cache_maximum_bytes_configured")}`;
  const { backups, members, routers } = facts;
  const isUp = query.isUp(members.map(({ host }) => host));
  const panels: (Panel | false)[] = [
    // Of the members that are up, only an arbiter gives no state.
    {
      title: "States",
      queries: { [MEMBER]: `max by (member) (${query.series("rs_myState")} or ${isUp} * 8 - 1)` },
    },
    { title: "Lag beyond the intended delay", unit: "s", queries: { "{{member_idx}}": query.lag } },
    { title: "Oplog window", unit: "s", queries: { [MEMBER]: query.oplogWindow } },
    {
      title: "Operations",
      unit: "ops",
      queries: { "{{legacy_op_type}}": `sum by (legacy_op_type) (rate(${query.series("ss_opcounters")}[2m]))` },
    },
    {
      title: "Connections",
      unit: "short",
      queries: { [MEMBER]: query.series("ss_connections", 'conn_type="current"') },
    },
    {
      title: "Cache",
      unit: "percentunit",
      queries: {
        [`${MEMBER} used`]: cache("ss_wt_cache_bytes_currently_in_the_cache"),
        [`${MEMBER} dirty`]: cache("ss_wt_cache_tracked_dirty_bytes_in_the_cache"),
      },
    },
    { title: "Disk", unit: "percentunit", queries: { [MEMBER]: query.diskUse } },
    backups !== undefined && {
      title: "Age of the newest backup",
      unit: "s",
      queries: { age: query.ageOfNewest("backup") },
    },
    backups?.sliceSeconds !== undefined && {
      title: "Age of the newest slice",
      unit: "s",
      queries: { age: query.ageOfNewest("slice") },
    },
    routers !== undefined && {
      title: "Operations on the routers",
      unit: "ops",
      queries: { [MEMBER]: `sum by (member) (rate(${query.ofRouters("ss_opcounters")}[2m]))` },
    },
    routers !== undefined && {
      title: "Balancer",
      unit: "short",
      queries: {
        "is on": `max(${query.ofRouters("mongos_sharding_balancer_enabled")})`,
        "draining shards": `max(${query.ofRouters("mongos_sharding_shards_draining_total")})`,
      },
    },
  ];
  return panels.filter((panel) => panel !== false);
}

export function dashboardOf(facts: SetFacts): object {
  const datasource = { type: "prometheus", uid: "${datasource}" };
  const options = Object.fromEntries(Object.entries(STATES).map(([value, text]) => [value, { text }]));
  return {
    uid: `mongodb-${digest(jobOf(facts))}`,
    title: `MongoDB ${facts.namespace}/${facts.name}`,
    schemaVersion: 39,
    refresh: "30s",
    time: { from: "now-6h", to: "now" },
    templating: { list: [{ name: "datasource", type: "datasource", query: "prometheus" }] },
    panels: panelsOf(facts).map(({ title, unit, queries }, i) => ({
      id: i + 1,
      title,
      type: unit === undefined ? "state-timeline" : "timeseries",
      datasource,
      gridPos: { x: WIDTH * (i % 2), y: HEIGHT * Math.floor(i / 2), w: WIDTH, h: HEIGHT },
      fieldConfig: {
        defaults: unit === undefined ? { mappings: [{ type: "value", options }] } : { unit, min: 0 },
        overrides: [],
      },
      targets: Object.entries(queries).map(([legendFormat, expr], j) => ({
        refId: "AB"[j],
        datasource,
        expr,
        legendFormat,
      })),
    })),
  };
}
