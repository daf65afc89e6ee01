// The children of the core and of every feature, together.
import type * as pulumi from "@pulumi/pulumi";
import { type UserAccess, accessNeeds, declareAccess } from "../features/access/declare";
import {
  backupFactsOf,
  backupNeeds,
  declareBackup,
  declareClusterBackups,
  declareRestoreSource,
  withAgentsAdmitted,
} from "../features/backup/declare";
import { withBackupMember } from "../features/backup/member";
import { declareBundle } from "../features/backup/workloads";
import { declareCollections } from "../features/collections/declare";
import { declareExpose, exposeNeeds } from "../features/expose/declare";
import { withExposure } from "../features/expose/endpoints";
import { declareMetrics, metricsNeeds, withExporterAdmitted } from "../features/metrics/declare";
import { withMetricsLogin } from "../features/metrics/login";
import { declareQueryControls, queryControlNeeds } from "../features/queryControls/declare";
import { declareCluster, type RunningCluster } from "../pulumi/cluster";
import { type CoreOptions, declareCore, type RunningSet } from "../pulumi/core";
import type { Scope } from "../pulumi/scope";
import { MONITOR } from "../shared/sharding";
import { partsWithFeatures } from "./parts";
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

type Options = Omit<CoreOptions, "needs" | "beforePlan">;

/** What apps use, and each replica set behind it. */
type Database = RunningSet & Partial<Pick<RunningCluster<ReplicaSetSpec>, "sets" | "routers">>;

export function declareChildren(outer: Scope, declared: ReplicaSetSpec, options: Options): Children {
  const parts = partsWithFeatures(declared);
  const spec = parts?.first.spec ?? withBackupMember(declared);
  const withLogins = withMetricsLogin(spec);
  const userIds = Object.entries(withLogins.users ?? {}).map(([name, { db }]) => `${db}.${name}`);
  const summary = options.unknownKeys.length === 0 ? summaryOf(declared) : undefined;
  const ofWhole = [accessNeeds(withLogins), queryControlNeeds(spec), exposeNeeds(spec), { summary }];
  const optionsOf = (set: ReplicaSetSpec): Pick<CoreOptions, "needs" | "beforePlan"> => {
    const own = [backupNeeds(set, userIds), metricsNeeds(set, backupFactsOf(set))];
    return { needs: [...(set === spec ? ofWhole : []), ...own], beforePlan: (early) => declareBundle(set, early) };
  };
  const scope = declareRestoreSource(spec, outer, options.connection);
  const core: Database = parts
    ? declareCluster(scope, parts, { ...options, optionsOf, beforeJoining: declareClusterBackups })
    : declareCore(scope, withExporterAdmitted(withAgentsAdmitted(withExposure(spec))), {
        ...options,
        ...optionsOf(spec),
      });
  const { logins, secrets } = declareAccess(withLogins, core);
  // A failure in another feature ends the update, and must not leave apps with the Secrets of the set as it was.
  const running = { ...core, scope: core.scope.alsoFollowing(...secrets) };
  const collections = declareCollections(spec, running, spec.restoreFrom !== undefined);
  declareQueryControls(spec, { ...running, scope: running.scope.alsoFollowing(...collections) });
  const addresses = declareExpose(spec, { ...running, early: core.routers ?? core.early });
  if (parts === undefined) declareBackup(spec, running);
  const sets = (core.sets ?? [[spec, running] as const]).map(([set, own]) => [set, own, backupFactsOf(set)] as const);
  const metricsUrls = declareMetrics(running.scope, sets, logins[MONITOR]?.secretName);
  outer.declareDeletionGuard();
  const users = Object.fromEntries(Object.entries(logins).filter(([name]) => Object.hasOwn(spec.users ?? {}, name)));
  return { ready: running.ready, users, addresses, metricsUrls };
}
