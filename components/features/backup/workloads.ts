// The Kubernetes objects of backups: the agent's code, the Deployment that saves the slices, and the CronJob.
import { createHash } from "node:crypto";
import * as k8s from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import { declareCompanion } from "../../pulumi/children/companion";
import { type PodTemplate, companionLabels, companionName } from "../../pulumi/pod/companion";
import type { Scope } from "../../pulumi/scope";
import { clusterDomainOf } from "../../schema/deployment";
import { digest } from "../../shared/digest";
import { HOSTNAME_LABEL } from "../../shared/names";
import { imagesOf } from "./images";
import { backupMemberOf } from "./member";
import { BUNDLE_FILE, type Kit, ROLE, agentPod, readBundle, surroundingsOf } from "./pods";
import { scheduleOf } from "./schedule";
import type { BackupSettings, BackupSpec } from "./schema";
import type { Storage } from "./storage";
import { PLACES } from "./task";

/** The Deployment that saves the slices, and its Service. That of release 0.2 has another name, and so runs on beside it. */
const AGENT = "backup-agent";
const AGENT_LABEL = { "mongodb-replica-set/task": "follow" };
/** A pod that never starts must not hold up the runs of the next days. */
const JOB_DEADLINE_SECONDS = 23 * 3600;

export const agentHost = (spec: BackupSpec): string =>
  `${companionName(spec.name, AGENT)}.${spec.namespace}.svc.${clusterDomainOf(spec)}`;

/** Named by content, so that a pod which is running keeps the agent that it started with. */
const bundleSuffix = (): string => `agent-${digest(createHash("sha256").update(readBundle()).digest("hex"))}`;

export function kitOf(spec: BackupSpec): Kit {
  const { resources, jobAnnotations } = spec.backup ?? {};
  return {
    set: spec.name,
    images: imagesOf(spec),
    configMap: `${spec.name}-${bundleSuffix()}`,
    resources,
    jobAnnotations,
  };
}

/** The agent's code. A restore needs it before the plan runs. */
export function declareBundle(spec: BackupSpec, scope: Scope): pulumi.Resource[] {
  if ((spec.backup ?? spec.restoreFrom ?? spec.restoreInPlace) === undefined) return [];
  const args = { metadata: scope.metadata(kitOf(spec).configMap), binaryData: { [BUNDLE_FILE]: readBundle() } };
  return [scope.declare(k8s.core.v1.ConfigMap, bundleSuffix(), { ...args, immutable: true })];
}

export function declareAgent(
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
export function backupPod(
  spec: BackupSpec,
  storage: Storage,
  hosts: readonly string[],
  keepSeconds?: number,
): PodTemplate {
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

export function declareSchedule(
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
