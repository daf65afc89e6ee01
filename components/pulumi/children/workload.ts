import * as k8s from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import { stringify } from "yaml";
import type { KubernetesConnection } from "../../clients/connection";
import { isProvisioned } from "../../schema/deployment";
import { type Group, groupsOf } from "../../schema/groups";
import type { CoreSpec } from "../../schema/keys/core";
import { splitOptions } from "../../schema/mongod/liveOptions";
import { mongodConfig } from "../../schema/mongod/options";
import { digest } from "../../shared/digest";
import { annotationOf } from "../../shared/liveOptions";
import {
  BACKUP_MEMBER_LABEL,
  DATA_VOLUME,
  MEMBER_LABEL,
  OPTIONS_ANNOTATION,
  TEMPLATE_ANNOTATION,
  selectorLabels,
  storageClassName,
} from "../../shared/names";
import { canonicalQuantity } from "../../shared/quantity";
import { UNKNOWN, hasUnknown } from "../../shared/values";
import { NOT_THE_BACKUP_MEMBER } from "../pod/placement";
import { MEMBER_SCRIPTS, memberPod } from "../pod/template";
import { MemberGuard } from "../providers/memberGuard/resource";
import type { Prerequisites } from "../providers/prerequisites/resource";
import type { Scope } from "../scope";
import { declareScratchPod } from "./scratchPod";

export interface Workload {
  readonly member?: string;
  readonly statefulSet: k8s.apps.v1.StatefulSet;
  /** The digest of the pod template. */
  readonly template: string;
}

export interface WorkloadOptions {
  readonly connection: KubernetesConnection;
  readonly unknownKeys: readonly string[];
  readonly defaultClasses: Prerequisites["defaultClasses"];
  /** Nothing but a destroy of the whole set deletes it. */
  readonly service: pulumi.Resource;
  /** What the pods of a group need before they start. */
  needsOf(group: Group): readonly pulumi.Resource[];
}

/** A StatefulSet for each group of members, and what they share. */
export function declareWorkloads(scope: Scope, spec: CoreSpec, options: WorkloadOptions): Workload[] {
  const { name } = scope.set;
  const serviceAccount = scope.declare(k8s.core.v1.ServiceAccount, "", {
    metadata: scope.metadata(name),
    automountServiceAccountToken: false,
  });
  const groups = groupsOf(spec);
  const matchExpressions = groups.some(({ isForBackups }) => isForBackups) ? [NOT_THE_BACKUP_MEMBER] : undefined;
  scope.declare(k8s.policy.v1.PodDisruptionBudget, "", {
    metadata: scope.metadata(name),
    spec: { selector: { matchLabels: selectorLabels(name), matchExpressions }, maxUnavailable: 1 },
  });

  const configMaps = new Map<string, pulumi.Resource>();
  const { live, atStart } = splitOptions(spec);
  const templates = groups.map((group) => {
    const config = mongodConfig({ ...group.spec, mongod: atStart });
    const data = {
      "mongod.conf": stringify(config, { version: "1.1", lineWidth: 0, sortMapEntries: true }),
      ...MEMBER_SCRIPTS,
    };
    // Named by content, in Pulumi too: pods that have not restarted keep theirs, and a reverted edit finds it again.
    const suffix = `config-${digest(data)}`;
    const configMap = `${name}-${suffix}`;
    const args = { metadata: scope.metadata(configMap), data, immutable: true };
    if (!configMaps.has(suffix)) configMaps.set(suffix, scope.declare(k8s.core.v1.ConfigMap, suffix, args));

    const role: Record<string, string> = group.isForBackups ? { [BACKUP_MEMBER_LABEL]: "true" } : {};
    const pod = {
      metadata: {
        labels: { ...scope.labels, ...memberLabels(group.member), ...role },
        annotations: group.spec.annotations,
      },
      spec: memberPod(group.spec, configMap, group.isForBackups),
    };
    const template = hasUnknown([pod, data]) ? UNKNOWN : digest(pod);
    // The digest leaves the live options out, so that their change restarts no member.
    const annotations = {
      ...pod.metadata.annotations,
      ...(live && { [OPTIONS_ANNOTATION]: annotationOf(live) ?? "" }),
    };
    return {
      group,
      configMap,
      pod: { ...pod, metadata: { ...pod.metadata, annotations } },
      template,
      needs: options.needsOf(group),
    };
  });
  const shared = scope.following(serviceAccount, ...configMaps.values());
  const trial = declareScratchPod(shared, spec, templates, options);

  const workloads = templates.map(({ group, pod, template, needs }) => {
    const annotations = { ...pod.metadata.annotations, [TEMPLATE_ANNOTATION]: template };
    const statefulSet = declareStatefulSet(
      shared.alsoFollowing(trial, options.service, ...needs),
      group,
      { ...pod, metadata: { ...pod.metadata, annotations } },
      claimClass(group, options),
    );
    return { member: group.member, statefulSet, template };
  });

  const members = templates.flatMap(({ group, configMap }) =>
    group.pods.map(({ pod, location }) => ({ pod, location, configMap })),
  );
  const needs = templates.flatMap(({ needs }) => needs);
  const volumes = needs.filter((need) => need instanceof k8s.core.v1.PersistentVolume);
  const ids = [...workloads.map(({ statefulSet }) => statefulSet), ...volumes].map(({ id }) => id);
  const guard = { connection: options.connection, members, ids };
  shared.alsoFollowing(...needs).declare(MemberGuard, digest(members), guard, { deletedWith: options.service });
  return workloads;
}

function memberLabels(member: string | undefined): Record<string, string> {
  return member === undefined ? {} : { [MEMBER_LABEL]: member };
}

function declareStatefulSet(
  scope: Scope,
  { member, statefulSet, spec }: Group,
  template: k8s.types.input.core.v1.PodTemplateSpec,
  storageClass: pulumi.Input<string | undefined>,
): k8s.apps.v1.StatefulSet {
  const { name, storage, paused } = spec;
  // Our own volumes are retained, and can be deleted only once their claims are. A provisioner's stay bound.
  const claims = isProvisioned(storage) ? "Retain" : "Delete";
  return scope.declare(
    k8s.apps.v1.StatefulSet,
    scope.suffixOf(member),
    {
      // The provider waits for the pods, and knows what to wait for.
      metadata: {
        ...scope.metadata(statefulSet),
        labels: { ...scope.labels, ...memberLabels(member) },
        annotations: {
          "pulumi.com/waitFor": "jsonpath={.status.observedGeneration}",
          // After a kill or a lost state Pulumi applies it under a new field manager, which conflicts with the old one.
          "pulumi.com/patchForce": "true",
        },
      },
      // With no replicas and with OnDelete, Kubernetes never removes or restarts a pod ahead of MongoDB.
      spec: {
        serviceName: name,
        // The set's own selector matches named pods too, but a StatefulSet adopts only pods that bear its name.
        selector: { matchLabels: { ...selectorLabels(name), ...memberLabels(member) } },
        podManagementPolicy: "Parallel",
        updateStrategy: { type: "OnDelete" },
        persistentVolumeClaimRetentionPolicy: { whenDeleted: claims, whenScaled: paused ? "Retain" : claims },
        template,
        volumeClaimTemplates: [
          {
            metadata: { name: DATA_VOLUME },
            spec: {
              accessModes: ["ReadWriteOnce"],
              storageClassName: storageClass,
              resources: { requests: { storage: canonicalQuantity(storage.size) } },
            },
          },
        ],
      },
    },
    // A change would replace the StatefulSet; the provider grows the claims themselves.
    { ...scope.removable, ignoreChanges: ["spec.volumeClaimTemplates"] },
  );
}

function claimClass(
  { statefulSet, spec }: Group,
  { defaultClasses }: WorkloadOptions,
): pulumi.Input<string | undefined> {
  if (!isProvisioned(spec.storage)) return storageClassName(spec);
  // With no name found, each claim gets the class that is the default when the claim is made.
  return spec.storage.storageClassName ?? defaultClasses.apply((classes?) => classes?.[statefulSet] || undefined);
}
