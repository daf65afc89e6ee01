import * as k8s from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import { stringify } from "yaml";
import type { KubernetesConnection } from "../../clients/connection";
import { isProvisioned } from "../../schema/deployment";
import type { CoreSpec } from "../../schema/keys/core";
import { mongodConfig } from "../../schema/mongod/options";
import { digest } from "../../shared/digest";
import { DATA_VOLUME, TEMPLATE_ANNOTATION, selectorLabels, storageClassName } from "../../shared/names";
import { canonicalQuantity } from "../../shared/quantity";
import { UNKNOWN, hasUnknown } from "../../shared/values";
import { LAST_WRITE_SCRIPT } from "../pod/emptyStart";
import { READY_SCRIPT, START_SCRIPT } from "../pod/scripts";
import { memberPod } from "../pod/template";
import { DefaultStorageClass } from "../providers/defaultStorageClass/resource";
import type { Scope } from "../scope";
import { declareScratchPod } from "./scratchPod";

export interface Workload {
  readonly statefulSet: k8s.apps.v1.StatefulSet;
  /** The digest of the pod template. */
  readonly template: string;
}

export function declareWorkload(
  scope: Scope,
  spec: CoreSpec,
  prerequisites: readonly pulumi.Resource[],
  connection: KubernetesConnection,
  unknownKeys: readonly string[],
): Workload {
  const { name, storage } = spec;
  const selector = { matchLabels: selectorLabels(name) };

  // Named by content, in Pulumi too: pods that have not restarted keep theirs, and a reverted edit finds it again.
  const data = {
    "mongod.conf": stringify(mongodConfig(spec), { version: "1.1", lineWidth: 0, sortMapEntries: true }),
    "start.sh": START_SCRIPT,
    "ready.sh": READY_SCRIPT,
    "last-write.sh": LAST_WRITE_SCRIPT,
  };
  const configName = `config-${digest(data)}`;
  const configMap = scope.declare(k8s.core.v1.ConfigMap, configName, {
    metadata: scope.metadata(`${name}-${configName}`),
    data,
    immutable: true,
  });

  const serviceAccount = scope.declare(k8s.core.v1.ServiceAccount, "", {
    metadata: scope.metadata(name),
    automountServiceAccountToken: false,
  });
  scope.declare(k8s.policy.v1.PodDisruptionBudget, "", {
    metadata: scope.metadata(name),
    spec: { selector, maxUnavailable: 1 },
  });

  const pod = {
    metadata: { labels: scope.labels, annotations: spec.annotations },
    spec: memberPod(spec, `${name}-${configName}`),
  };
  const template = hasUnknown([pod, data]) ? UNKNOWN : digest(pod);
  const change = { connection, pod, template, unknownKeys };
  const trial = declareScratchPod(scope.following(configMap, serviceAccount), spec, change);
  // Our own volumes are retained, and can be deleted only once their claims are. A provisioner's go with their claims.
  const claims = isProvisioned(storage) ? "Retain" : "Delete";
  const statefulSet = scope.following(configMap, serviceAccount, trial, ...prerequisites).declare(
    k8s.apps.v1.StatefulSet,
    "",
    {
      // The provider waits for the pods, and knows what to wait for.
      metadata: {
        ...scope.metadata(name),
        annotations: { "pulumi.com/waitFor": "jsonpath={.status.observedGeneration}" },
      },
      // With no replicas and with OnDelete, Kubernetes never removes or restarts a pod ahead of MongoDB.
      spec: {
        serviceName: name,
        selector,
        podManagementPolicy: "Parallel",
        updateStrategy: { type: "OnDelete" },
        persistentVolumeClaimRetentionPolicy: { whenDeleted: claims, whenScaled: claims },
        template: {
          ...pod,
          metadata: { ...pod.metadata, annotations: { ...spec.annotations, [TEMPLATE_ANNOTATION]: template } },
        },
        volumeClaimTemplates: [
          {
            metadata: { name: DATA_VOLUME },
            spec: {
              accessModes: ["ReadWriteOnce"],
              storageClassName: claimClass(scope, spec, connection),
              resources: { requests: { storage: canonicalQuantity(storage.size) } },
            },
          },
        ],
      },
    },
    // A change would replace the StatefulSet; the provider grows the claims themselves.
    { ignoreChanges: ["spec.volumeClaimTemplates"] },
  );
  return { statefulSet, template };
}

function claimClass(scope: Scope, spec: CoreSpec, connection: KubernetesConnection): pulumi.Input<string | undefined> {
  if (!isProvisioned(spec.storage)) return storageClassName(spec);
  return (
    spec.storage.storageClassName ??
    // With no name found, each claim gets the class that is the default when the claim is made.
    scope.declare(DefaultStorageClass, "", { connection }, scope.removable).className.apply((name) => name || undefined)
  );
}
