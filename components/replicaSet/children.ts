// The children of the core and of every feature, together.
import type * as pulumi from "@pulumi/pulumi";
import { type UserAccess, accessNeeds, declareAccess } from "../features/access/declare";
import {
  backupFactsOf,
  backupNeeds,
  declareBackup,
  declareRestoreSource,
  withAgentsAdmitted,
} from "../features/backup/declare";
import { withBackupMember } from "../features/backup/member";
import { declareBundle } from "../features/backup/workloads";
import { declareCollections } from "../features/collections/declare";
import { declareExpose, exposeNeeds } from "../features/expose/declare";
import { withExposure } from "../features/expose/endpoints";
import { declareMetrics, metricsNeeds, withExporterAdmitted } from "../features/metrics/declare";
import { LOGIN_NAME, withMetricsLogin } from "../features/metrics/login";
import { declareQueryControls, queryControlNeeds } from "../features/queryControls/declare";
import { declareCluster } from "../pulumi/cluster";
import { type CoreOptions, declareCore } from "../pulumi/core";
import type { Scope } from "../pulumi/scope";
import { partsOf } from "../schema/sharding";
import type { ReplicaSetSpec } from "./schema";
import { summaryOf } from "./summary";

export interface Children {
  /** Once it exists, apps may use the set. */
  readonly ready: pulumi.Resource;
  /** Those that the spec declares. */
  readonly users: Record<string, UserAccess>;
  readonly addresses: Record<string, pulumi.Output<string>>;
  readonly metricsUrls?: pulumi.Output<Record<string, string>>;
}

export function declareChildren(
  scope: Scope,
  declared: ReplicaSetSpec,
  options: Omit<CoreOptions, "needs" | "beforePlan">,
): Children {
  const spec = withBackupMember(declared);
  const withLogins = withMetricsLogin(spec);
  const backups = backupFactsOf(spec);
  const userIds = Object.entries(withLogins.users ?? {}).map(([name, { db }]) => `${db}.${name}`);
  const needs = [
    accessNeeds(withLogins),
    queryControlNeeds(spec),
    exposeNeeds(spec),
    backupNeeds(spec, userIds),
    metricsNeeds(spec, backups),
    { summary: options.unknownKeys.length === 0 ? summaryOf(declared) : undefined },
  ];
  const coreOptions: CoreOptions = { ...options, needs, beforePlan: (early) => declareBundle(spec, early) };
  const parts = partsOf(spec);
  const core = parts
    ? declareCluster(scope, parts, coreOptions)
    : declareCore(
        declareRestoreSource(spec, scope, options.connection),
        withExporterAdmitted(withAgentsAdmitted(withExposure(spec))),
        coreOptions,
      );
  const { logins, secrets } = declareAccess(withLogins, core);
  // A failure in another feature ends the update, and must not leave apps with the Secrets of the set as it was.
  const running = { ...core, scope: core.scope.alsoFollowing(...secrets) };
  const collections = declareCollections(spec, running, spec.restoreFrom !== undefined);
  declareQueryControls(spec, { ...running, scope: running.scope.alsoFollowing(...collections) });
  const addresses = declareExpose(spec, running);
  declareBackup(spec, running);
  const metricsUrls = declareMetrics(spec, running, logins[LOGIN_NAME]?.secretName, backups);
  scope.declareDeletionGuard();
  const users = Object.fromEntries(Object.entries(logins).filter(([name]) => Object.hasOwn(spec.users ?? {}, name)));
  return { ready: running.ready, users, addresses, metricsUrls };
}
