// The checks and warnings of the core and of every feature, together.
import { ACCESS_RULES, checkLoginMechanism } from "../features/access/check";
import { BACKUP_RULES } from "../features/backup/check";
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
import { OPERATOR } from "../shared/sharding";
import { type ReplicaSetSpec, componentSchema } from "./schema";

/** The exporter's user logs in as the declared users do. */
const LOGIN_RULE: SpecRule<ReplicaSetSpec> = [
  ["mongod", "version", "image", "uncheckedMongodOptions", "users", "metrics"],
  (spec) => checkLoginMechanism(withMetricsLogin(spec)),
];

const NO_BACKUPS = "a backup of each set alone would not be one state of the cluster";

/** By key, why a cluster cannot have it, and what to do. */
const NOT_WITH_SHARDING: Readonly<Record<string, readonly [cause: string, fix: string]>> = {
  backup: [NO_BACKUPS, "take it out, and run mongodump through a router while writes are stopped"],
  restoreFrom: [NO_BACKUPS, "restore into a set, take restoreFrom out, and then add sharding"],
  restoreInPlace: [NO_BACKUPS, "take it out"],
  expose: ["it would lead apps to one shard, and not to the routers", "take it out, and use `replset connect`"],
  metrics: ["the exporter and the alerts know only one set", "take it out"],
  indexFilters: ["they would hold on the first shard only", "use querySettings"],
};

const SHARDED_FEATURES_RULE: SpecRule<ReplicaSetSpec> = [
  ["sharding", "users"],
  ({ sharding, users, ...spec }) =>
    problemsOf(
      sharding === undefined
        ? []
        : [
            ...Object.entries(spec).map(([key, value]): Finding => {
              const [cause, fix = ""] = Object.hasOwn(NOT_WITH_SHARDING, key) ? (NOT_WITH_SHARDING[key] ?? []) : [];
              const isOn = Array.isArray(value) ? value.length > 0 : Boolean(value);
              return isOn && cause !== undefined && [[key], `it does not work with sharding: ${cause}`, fix];
            }),
            users?.[OPERATOR] !== undefined && [["users", OPERATOR], "the provider logs in by this name", "rename it"],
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
