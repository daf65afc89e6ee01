import * as k8s from "@pulumi/kubernetes";
import type * as pulumi from "@pulumi/pulumi";
import { directoryOf } from "../../shared/location";
import {
  HOSTNAME_LABEL,
  claimName,
  podName,
  selectorLabels,
  statefulSetName,
  storageClassName,
  volumeName,
} from "../../shared/names";
import { canonicalQuantity } from "../../shared/quantity";
import type { Scope } from "../scope";
import { type DirectorySpec, type Place, declareDirectories } from "./directories";

export interface VolumesSpec extends DirectorySpec {
  readonly kind: "local" | "hostPath";
  readonly size: string;
  /** By ordinal. */
  readonly nodes: readonly (string | undefined)[];
}

/** The class of all of a set's own volumes. It has no provisioner. */
export function declareStorageClass(scope: Scope, opts?: pulumi.CustomResourceOptions): pulumi.Resource {
  const args = {
    metadata: { name: storageClassName(scope.set), labels: selectorLabels(scope.set.name) },
    provisioner: "kubernetes.io/no-provisioner",
    volumeBindingMode: "WaitForFirstConsumer",
    reclaimPolicy: "Retain",
  };
  return scope.declare(k8s.storage.v1.StorageClass, "", args, opts);
}

export function placesOf({ set }: Scope, { member, nodes }: VolumesSpec): Place[] {
  // A volume's node cannot change, so a move declares a second volume beside the first.
  return nodes.map((node, ordinal) => ({
    node,
    pod: podName(statefulSetName(set.name, member), ordinal),
    // A member's name holds no dot, so no other member's volume has this suffix.
    suffix: member === undefined ? `${ordinal}-${node ?? "any"}` : `${member}.${node ?? "any"}`,
  }));
}

/** For each pod of one StatefulSet, a directory and a retained volume that only its claim can bind. */
export function declareVolumes(
  scope: Scope,
  spec: VolumesSpec,
  known: pulumi.Output<string[]> | undefined,
): pulumi.Resource[] {
  const { name, namespace } = scope.set;
  const labels = selectorLabels(name);
  const places = placesOf(scope, spec);
  const volumes = places.map(({ node, pod, suffix }) => {
    const path = directoryOf(spec, pod);
    return scope.declare(k8s.core.v1.PersistentVolume, suffix, {
      metadata: { name: volumeName(namespace, pod, node), labels, annotations: { "pulumi.com/skipAwait": "true" } },
      spec: {
        capacity: { storage: canonicalQuantity(spec.size) },
        accessModes: ["ReadWriteOnce"],
        persistentVolumeReclaimPolicy: "Retain",
        storageClassName: storageClassName(scope.set),
        claimRef: { namespace, name: claimName(pod) },
        // The kubelet would make a missing host directory for root, so it waits for ours.
        ...(spec.kind === "local" ? { local: { path } } : { hostPath: { path, type: "Directory" } }),
        ...(node !== undefined && {
          nodeAffinity: {
            required: {
              nodeSelectorTerms: [{ matchExpressions: [{ key: HOSTNAME_LABEL, operator: "In", values: [node] }] }],
            },
          },
        }),
      },
    });
  });
  return [...volumes, ...declareDirectories(scope, spec, places, known)];
}
