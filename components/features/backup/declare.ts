// The children for `restoreFrom` and `backup`.
import * as k8s from "@pulumi/kubernetes";
import type { KubernetesConnection } from "../../clients/connection";
import { declareCompanion } from "../../pulumi/children/companion";
import { policyRule } from "../../pulumi/children/rbac";
import type { CoreNeeds, RunningSet } from "../../pulumi/core";
import { admitting, companionName } from "../../pulumi/pod/companion";
import type { Scope } from "../../pulumi/scope";
import { featureCompatibilityOf, replicaSetNameOf } from "../../schema/deployment";
import { hasUnknown } from "../../shared/values";
import { seriesOf } from "../../shared/versions";
import { BackupConfig } from "./backupConfig/resource";
import { BackupStorage } from "./backupStorage/resource";
import { agentHosts, agentsPod, scheduledPod, scratchSetPod } from "./pods";
import { Restore } from "./restore/resource";
import { RestoreSource } from "./restoreSource/resource";
import { deadlinesOf, scheduleOf, sliceSecondsOf } from "./schedule";
import type { BackupSpec, RestoreSettings } from "./schema";
import type { Source } from "./source";
import { KEY_NAMES, ROLE, storageOf } from "./storage";

/** PBM's command line waits forever for a backup whose agent has died, and the next run would wait for that. */
const JOB_DEADLINE_SECONDS = 23 * 3600;

export function backupNeeds({ backup, restoreFrom }: BackupSpec): CoreNeeds {
  return {
    isRestored: restoreFrom !== undefined,
    secrets: Object.entries({ backup, restoreFrom }).flatMap(([key, settings]) => {
      const name = settings?.storage.s3?.secretName;
      return name === undefined ? [] : { keys: [key, "storage", "s3", "secretName"], name, entries: KEY_NAMES };
    }),
    // For the scratch set of a drill, and the agents of a restore.
    operateRules: (backup ?? restoreFrom) ? [policyRule("", "pods", ["create"])] : [],
  };
}

export function withAgentsAdmitted<Spec extends BackupSpec>(spec: Spec): Spec {
  return (spec.backup ?? spec.restoreFrom) ? admitting(spec, ROLE) : spec;
}

function sourceOf(name: string, restoreFrom: RestoreSettings): Source {
  return { ...restoreFrom, storage: storageOf(name, restoreFrom.storage) };
}

/** The scope for the core, which must wait until the restore is known to be allowed. */
export function declareRestoreSource(spec: BackupSpec, scope: Scope, connection: KubernetesConnection): Scope {
  const { name, restoreFrom, version, startEmpty } = spec;
  if (restoreFrom === undefined) return scope;
  const inputs = { connection, source: sourceOf(name, restoreFrom), version, startEmpty };
  return scope.alsoFollowing(scope.declare(RestoreSource, "", inputs, scope.removable));
}

/** The set as the other features get it: running only once its data is whole. */
export function declareRestore(spec: BackupSpec, running: RunningSet): RunningSet {
  const { name, restoreFrom, version } = spec;
  if (restoreFrom === undefined) return running;
  const { scope, endpoint } = running;
  const source = sourceOf(name, restoreFrom);
  const inputs = { ...endpoint, hosts: agentHosts(spec), replicaSetName: replicaSetNameOf(spec), version, source };
  const restore = scope.declare(Restore, "", { ...inputs, agents: agentsPod(spec, source.storage) }, scope.removable);
  return { ...running, ready: restore, scope: scope.alsoFollowing(restore) };
}

export function declareBackup(spec: BackupSpec, { early, scope, endpoint: { connection } }: RunningSet): void {
  const { name, backup, version, keyfile, tls, forceReconfig } = spec;
  if (backup === undefined) return;
  const storage = storageOf(name, backup.storage);
  const storageInputs = { connection, storage, volume: backup.storage.volume, labels: spec.labels };
  const place = early.declare(BackupStorage, "", storageInputs, early.removable);
  // An agent reads its member's version once. It would notice a new key by itself, but up to a minute later.
  const agents = declareCompanion(scope.alsoFollowing(place), spec, ROLE, agentsPod(spec, storage), [
    version,
    keyfile,
    tls,
  ]);
  const config = scope.following(agents).declare(
    BackupConfig,
    "",
    {
      connection,
      hosts: agentHosts(spec),
      storage,
      sliceSeconds: sliceSecondsOf(backup),
      era: {
        claim: storage.claimName && place.uid,
        series: hasUnknown(version) ? version : seriesOf(version),
        featureCompatibility: featureCompatibilityOf(spec),
        forceReconfig,
      },
      isPaused: spec.paused || undefined,
      timeoutSeconds: spec.progressTimeoutSeconds,
      deadlines: deadlinesOf(backup),
      scratchSet: scratchSetPod(spec, storage),
    },
    scope.removable,
  );

  const { metadata, spec: pod } = scheduledPod(spec, storage);
  scope.following(config).declare(k8s.batch.v1.CronJob, ROLE, {
    metadata: { ...scope.metadata(companionName(name, ROLE)), annotations: { "pulumi.com/patchForce": "true" } },
    spec: {
      schedule: scheduleOf(backup),
      timeZone: "Etc/UTC",
      suspend: spec.paused === true,
      concurrencyPolicy: "Forbid",
      jobTemplate: {
        spec: {
          // With Kubernetes' growing delay, the retries span ten minutes, which outlasts a rolling restart.
          backoffLimit: 6,
          activeDeadlineSeconds: JOB_DEADLINE_SECONDS,
          template: { metadata, spec: { ...(pod as k8s.types.input.core.v1.PodSpec), restartPolicy: "Never" } },
        },
      },
    },
  });
}
