// The checks and warnings of the core and of every feature, together.
import { ACCESS_RULES, checkLoginMechanism } from "../features/access/check";
import { BACKUP_RULES } from "../features/backup/check";
import { CLUSTER_BACKUP_RULES } from "../features/backup/checkCluster";
import { BACKUP_MEMBER_RULES } from "../features/backup/checkMember";
import { COLLECTION_RULES } from "../features/collections/check";
import { EXPOSE_RULES, exposeWarnings } from "../features/expose/check";
import { METRICS_RULES, withMetricsLogin } from "../features/metrics/login";
import { QUERY_CONTROL_RULES, queryControlWarnings } from "../features/queryControls/check";
import { CORE_RULES } from "../schema/checkCore";
import { SHARDING_RULES } from "../schema/checkSharding";
import { mongodOptionWarnings } from "../schema/mongod/options";
import { type SpecRule, checkRules } from "../schema/rules";
import type { Checked } from "../schema/shape";
import { versionWarnings } from "../schema/versionWarnings";
import { type Finding, problemsOf } from "../shared/problem";
import { MONITOR, OPERATOR } from "../shared/sharding";
import { type ReplicaSetSpec, componentSchema } from "./schema";

/** The exporter's user logs in as the declared users do. */
const LOGIN_RULE: SpecRule<ReplicaSetSpec> = [
  ["mongod", "version", "image", "uncheckedMongodOptions", "users", "metrics"],
  (spec) => checkLoginMechanism(withMetricsLogin(spec)),
];

const SHARDED_FEATURES_RULE: SpecRule<ReplicaSetSpec> = [
  ["sharding", "users", "indexFilters"],
  ({ sharding, users = {}, indexFilters = [] }) =>
    problemsOf(
      sharding === undefined
        ? []
        : [
            indexFilters.length > 0 && [
              ["indexFilters"],
              "it does not work with sharding: they would hold on the first shard only",
              "use querySettings",
            ],
            ...[OPERATOR, MONITOR].map(
              (name): Finding => name in users && [["users", name], "with sharding this name is taken", "rename it"],
            ),
          ],
    ),
];

export function checkSpec(input: unknown): Checked<ReplicaSetSpec> {
  const ofFeatures = [
    ...ACCESS_RULES,
    ...COLLECTION_RULES,
    ...QUERY_CONTROL_RULES,
    ...EXPOSE_RULES,
    ...BACKUP_RULES,
    ...CLUSTER_BACKUP_RULES,
    ...METRICS_RULES,
    ...SHARDING_RULES,
    SHARDED_FEATURES_RULE,
  ];
  return checkRules(componentSchema, [...CORE_RULES, ...BACKUP_MEMBER_RULES, LOGIN_RULE, ...ofFeatures], input);
}

/** What a valid spec should be told of. A warning stops no update and is no drift. */
export function specWarnings(spec: ReplicaSetSpec): string[] {
  return [
    ...versionWarnings(spec),
    ...mongodOptionWarnings(spec),
    ...queryControlWarnings(spec),
    ...exposeWarnings(spec),
  ];
}
