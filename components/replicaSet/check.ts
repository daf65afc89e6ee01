// The checks and warnings of the core and of every feature, together.
import { ACCESS_RULES, checkLoginMechanism } from "../features/access/check";
import { BACKUP_RULES } from "../features/backup/check";
import { BACKUP_MEMBER_RULES } from "../features/backup/checkMember";
import { COLLECTION_RULES } from "../features/collections/check";
import { EXPOSE_RULES, exposeWarnings } from "../features/expose/check";
import { METRICS_RULES, withMetricsLogin } from "../features/metrics/login";
import { QUERY_CONTROL_RULES, queryControlWarnings } from "../features/queryControls/check";
import { CORE_RULES } from "../schema/checkCore";
import { mongodOptionWarnings } from "../schema/mongod/options";
import { type SpecRule, checkRules } from "../schema/rules";
import type { Checked } from "../schema/shape";
import { versionWarnings } from "../schema/versionWarnings";
import { type ReplicaSetSpec, componentSchema } from "./schema";

/** The exporter's user logs in as the declared users do. */
const LOGIN_RULE: SpecRule<ReplicaSetSpec> = [
  ["mongod", "version", "image", "uncheckedMongodOptions", "users", "metrics"],
  (spec) => checkLoginMechanism(withMetricsLogin(spec)),
];

export function checkSpec(input: unknown): Checked<ReplicaSetSpec> {
  const ofFeatures = [
    ...ACCESS_RULES,
    ...COLLECTION_RULES,
    ...QUERY_CONTROL_RULES,
    ...EXPOSE_RULES,
    ...BACKUP_RULES,
    ...METRICS_RULES,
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
