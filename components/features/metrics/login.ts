// The exporter's user. Percona advises `clusterMonitor` and `read` on `local`, which could read every write in the oplog.
import type { SpecRule } from "../../schema/rules";
import { type Finding, problemsOf } from "../../shared/problem";
import { MONITOR } from "../../shared/sharding";
import { type MetricsSpec, metricsOf } from "./schema";

const privilege = (resource: object, ...actions: string[]): object => ({ resource, actions });

export const PRIVILEGES: readonly object[] = [
  privilege(
    { cluster: true },
    "serverStatus",
    "replSetGetStatus",
    "replSetGetConfig",
    "connPoolStats",
    "getCmdLineOpts",
    "listDatabases",
  ),
  // At each scrape it looks for a sharded cluster's id in these two, which hold no data of an app.
  privilege({ db: "config", collection: "version" }, "find"),
  privilege({ db: "admin", collection: "system.version" }, "find"),
  // Only the disk's size is wanted, but the exporter asks each database and would log each refusal.
  ...["", "local", "config"].map((db) => privilege({ db, collection: "" }, "dbStats")),
  privilege({ db: "local", collection: "" }, "collStats"),
  // `getDiagnosticData` demands these two.
  privilege({ db: "local", collection: "oplog.rs" }, "collStats"),
  privilege({ db: "config", collection: "" }, "collStats"),
];

const IN_CLUSTER = [
  // For the state of the balancer, and of drains.
  ...["settings", "shards"].map((collection) => privilege({ db: "config", collection }, "find")),
  // Without it, a shard refuses even what the other privileges allow. It grants no data by itself.
  privilege({ cluster: true }, "issueDirectShardOperations"),
];

/** The spec with the exporter's user and role among the declared ones. */
export function withMetricsLogin<Spec extends MetricsSpec>(spec: Spec): Spec {
  const metrics = metricsOf(spec);
  if (metrics === undefined) return spec;
  const user = { db: "admin", roles: [MONITOR], passwordGeneration: metrics.passwordGeneration };
  const role = { db: "admin", privileges: spec.partOf ? [...PRIVILEGES, ...IN_CLUSTER] : PRIVILEGES };
  return { ...spec, users: { ...spec.users, [MONITOR]: user }, roles: { ...spec.roles, [MONITOR]: role } };
}

export const METRICS_RULES: readonly SpecRule<MetricsSpec>[] = [
  [
    ["metrics", "users", "roles", "passwords"],
    (spec) =>
      problemsOf(
        (["users", "roles", "passwords"] as const).map(
          (key): Finding =>
            metricsOf(spec) !== undefined &&
            MONITOR in (spec[key] ?? {}) && [[key, MONITOR], "metrics uses this name", "choose another"],
        ),
      ),
  ],
];
