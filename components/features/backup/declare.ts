// The children for `restoreFrom` and `backup`.
import { createHash } from "node:crypto";
import * as k8s from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../clients/connection";
import { declareCompanion } from "../../pulumi/children/companion";
import { policyRule } from "../../pulumi/children/rbac";
import type { CoreNeeds, RunningSet } from "../../pulumi/core";
import { type PodTemplate, admitting, companionLabels, companionName } from "../../pulumi/pod/companion";
import type { Scope } from "../../pulumi/scope";
import { clusterDomainOf, featureCompatibilityOf, isProvisioned } from "../../schema/deployment";
import { layoutOf } from "../../schema/mongod/dataOptions";
import { digest } from "../../shared/digest";
import { HOSTNAME_LABEL } from "../../shared/names";
import { hasUnknown } from "../../shared/values";
import { seriesOf } from "../../shared/versions";
import { secretsFor } from "./access";
import { BackupConfig } from "./backupConfig/resource";
import { BackupPrefix } from "./backupPrefix/resource";
import { BackupStorage } from "./backupStorage/resource";
import { imagesOf } from "./images";
import { FORMAT } from "./layout";
import { backupMemberOf } from "./member";
import { BUNDLE_FILE, type Kit, ROLE, agentPod, readBundle, surroundingsOf } from "./pods";
import { RestoreSource } from "./restoreSource/resource";
import { type Deadlines, deadlinesOf, scheduleOf, sliceSecondsOf } from "./schedule";
import type { BackupSettings, BackupSpec, RestoreSettings } from "./schema";
import { type Source, describeSource } from "./source";
import type { RestoreOrder } from "./steps";
import { type Storage, storageOf } from "./storage";
import { PLACES } from "./task";
import { parseTime } from "./time";

/** The Deployment that saves the slices, and its Service. That of release 0.2 has another name, and so runs on beside it. */
const AGENT = "backup-agent";
const AGENT_LABEL = { "mongodb-replica-set/task": "follow" };
/** A pod that never starts must not hold up the runs of the next days. */
const JOB_DEADLINE_SECONDS = 23 * 3600;

const storageIn = ({ name }: BackupSpec, settings: BackupSettings | RestoreSettings): Storage =>
  storageOf(settings, companionName(name, ROLE));

const agentHost = (spec: BackupSpec): string =>
  `${companionName(spec.name, AGENT)}.${spec.namespace}.svc.${clusterDomainOf(spec)}`;

/** Named by content, so that a pod which is running keeps the agent that it started with. */
const bundleSuffix = (): string => `agent-${digest(createHash("sha256").update(readBundle()).digest("hex"))}`;

function kitOf(spec: BackupSpec): Kit {
  const { resources, jobAnnotations } = spec.backup ?? {};
  return {
    set: spec.name,
    images: imagesOf(spec),
    configMap: `${spec.name}-${bundleSuffix()}`,
    resources,
    jobAnnotations,
  };
}

function sourceOf(spec: BackupSpec, restoreFrom: RestoreSettings): Source {
  const { time, backup, replicaSetName } = restoreFrom;
  const parsed = time === undefined || hasUnknown(time) ? undefined : parseTime(time);
  return {
    storage: storageIn(spec, restoreFrom),
    replicaSetName,
    moment: parsed !== undefined && "second" in parsed ? parsed : undefined,
    // A backup is named for its time in UTC, which Pulumi rewrites if it has no quotes.
    backup: hasUnknown(time) ? time : backup?.replace(/^(\S+) (\S+) \+0000 UTC$/, "$1T$2Z"),
  };
}

/** `users` are those that the stack declares, as `db.name`. */
export function backupNeeds(spec: BackupSpec, users: readonly string[]): CoreNeeds {
  const { backup, restoreFrom } = spec;
  const source = restoreFrom && sourceOf(spec, restoreFrom);
  const restore: RestoreOrder | undefined = source && {
    description: describeSource(source),
    source,
    layout: layoutOf(spec.mongod),
    declaredUsers: restoreFrom.keepUsers ? users : undefined,
    kit: kitOf(spec),
  };
  return {
    restore,
    secrets: Object.entries({ backup, restoreFrom }).flatMap(([key, settings]) =>
      settings ? secretsFor(storageIn(spec, settings), key) : [],
    ),
    // For the pods of a backup, a drill and a restore.
    operateRules: (backup ?? restoreFrom) ? [policyRule("", "pods", ["create"])] : [],
  };
}

export function withAgentsAdmitted<Spec extends BackupSpec>(spec: Spec): Spec {
  return spec.backup ? admitting(spec, ROLE) : spec;
}

/** What the alerts need. */
export function backupFactsOf(spec: BackupSpec): (Deadlines & { readonly agent: string }) | undefined {
  return spec.backup && { ...deadlinesOf(spec.backup), agent: `${agentHost(spec)}:${PLACES.metricsPort}` };
}

/** The scope for the core, which must wait until the restore is known to be allowed. */
export function declareRestoreSource(spec: BackupSpec, scope: Scope, connection: KubernetesConnection): Scope {
  const { restoreFrom, version, startEmpty } = spec;
  if (restoreFrom === undefined) return scope;
  const inputs = {
    connection,
    source: sourceOf(spec, restoreFrom),
    version,
    layout: layoutOf(spec.mongod),
    startEmpty,
  };
  return scope.alsoFollowing(scope.declare(RestoreSource, "", inputs, scope.removable));
}

/** The agent's code. A restore needs it before the plan runs. */
export function declareBundle(spec: BackupSpec, scope: Scope): pulumi.Resource[] {
  if ((spec.backup ?? spec.restoreFrom) === undefined) return [];
  const args = { metadata: scope.metadata(kitOf(spec).configMap), binaryData: { [BUNDLE_FILE]: readBundle() } };
  return [scope.declare(k8s.core.v1.ConfigMap, bundleSuffix(), { ...args, immutable: true })];
}

function declareAgent(
  spec: BackupSpec,
  scope: Scope,
  { metadata, spec: pod }: PodTemplate,
  storage: Storage,
): pulumi.Resource[] {
  const selector = { ...companionLabels(spec.name, ROLE), ...AGENT_LABEL };
  const ports = Object.entries({
    metrics: PLACES.metricsPort,
    ...(storage.claimName && { volume: PLACES.volumePort }),
  });
  const readinessProbe = { tcpSocket: { port: ports.at(-1)?.[1] ?? 0 }, periodSeconds: 1, failureThreshold: 30 };
  // The agents of release 0.2 hold the volume until the first new backup is whole, and it may attach to only one node.
  const podAffinityTerm = {
    labelSelector: { matchLabels: companionLabels(spec.name, ROLE) },
    topologyKey: HOSTNAME_LABEL,
  };
  const affinity = {
    podAffinity: { preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 100, podAffinityTerm }] },
  };
  const template = {
    metadata: { ...metadata, labels: { ...metadata.labels, ...selector } },
    spec: {
      ...pod,
      ...(storage.claimName && { affinity }),
      containers: pod.containers.map((container) => ({ ...container, readinessProbe })),
    },
  };
  const service = scope.declare(k8s.core.v1.Service, AGENT, {
    metadata: { ...scope.metadata(companionName(spec.name, AGENT)), annotations: { "pulumi.com/skipAwait": "true" } },
    spec: { selector, ports: ports.map(([name, port]) => ({ name, port })) },
  });
  // It would notice a new key by itself, but up to a minute later.
  return [service, declareCompanion(scope, spec, AGENT, template, [spec.keyfile, spec.tls], selector)];
}

/** It runs on the node of the backup member, whose volume it reads. */
function backupPod(spec: BackupSpec, storage: Storage, hosts: readonly string[], keepSeconds?: number): PodTemplate {
  const { host, pod, claimName, spec: own } = backupMemberOf(spec);
  const volumeHost = storage.claimName && agentHost(spec);
  const order = { kind: "backUp", storage, volumeHost, hosts, member: host, keepSeconds } as const;
  const data = [PLACES.data, { name: "data", persistentVolumeClaim: { claimName } }, true] as const;
  const { metadata, spec: template } = agentPod(kitOf(spec), surroundingsOf(own), order, [data]);
  const labelSelector = { matchLabels: { "statefulset.kubernetes.io/pod-name": pod } };
  const podAffinity = {
    requiredDuringSchedulingIgnoredDuringExecution: [{ labelSelector, topologyKey: HOSTNAME_LABEL }],
  };
  return { metadata, spec: { ...template, affinity: { podAffinity }, restartPolicy: "Never" } };
}

function declareSchedule(
  spec: BackupSpec,
  backup: BackupSettings,
  scope: Scope,
  { metadata, spec: pod }: PodTemplate,
): void {
  scope.declare(k8s.batch.v1.CronJob, ROLE, {
    metadata: { ...scope.metadata(companionName(spec.name, ROLE)), annotations: { "pulumi.com/patchForce": "true" } },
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
          template: { metadata, spec: pod as k8s.types.input.core.v1.PodSpec },
        },
      },
    },
  });
}

export function declareBackup(spec: BackupSpec, { early, scope, endpoint: { connection, hosts } }: RunningSet): void {
  const { backup, version, forceReconfig } = spec;
  if (backup === undefined) return;
  const [storage, kit, around, member] = [
    storageIn(spec, backup),
    kitOf(spec),
    surroundingsOf(spec),
    backupMemberOf(spec),
  ];
  const [sliceSeconds, isPaused] = [sliceSecondsOf(backup), spec.paused || undefined];
  const storageInputs = { connection, storage, volume: backup.storage.volume, labels: spec.labels };
  const place = early.declare(BackupStorage, "", storageInputs, early.removable);
  const claimUid = storage.claimName && place.uid;
  const claimPod = agentPod(kit, around, { kind: "claim", storage, hosts });
  const prefix = scope
    .alsoFollowing(place)
    .declare(BackupPrefix, "", { connection, storage, claimUid, isPaused, pod: claimPod }, scope.removable);
  const agentsPod = agentPod(kit, around, { kind: "follow", storage, hosts, sliceSeconds });
  const agent = declareAgent(spec, scope.following(prefix), agentsPod, storage);

  const { storageClassName = member.spec.storage.storageClassName, resources } = backup.scratch ?? {};
  const isClaim = backup.scratch?.storageClassName !== undefined || isProvisioned(member.spec.storage);
  const series = hasUnknown(version) ? version : seriesOf(version);
  const inputs = {
    ...{ connection, hosts, storage, sliceSeconds, isPaused, version, kit },
    era: { format: FORMAT, claim: claimUid, series, featureCompatibility: featureCompatibilityOf(spec), forceReconfig },
    pod: backupPod(spec, storage, hosts),
    deadlines: deadlinesOf(backup),
    member: member.host,
    scratch: { size: member.spec.storage.size, isClaim, storageClassName, resources },
  };
  const config = scope.following(...agent).declare(BackupConfig, "", inputs, scope.removable);
  const { keepDays = 14 } = backup;
  const keepSeconds = hasUnknown(keepDays) ? keepDays : Math.ceil(86_400 * keepDays);
  declareSchedule(spec, backup, scope.following(config), backupPod(spec, storage, hosts, keepSeconds));
}
