// The scheduler looks at a pod's unbound claim only once a second. So a new set makes the claims of its own volumes just
// before their pods, exactly as the StatefulSet would, and the pods are scheduled at once.
import { type Kube, namespaced } from "../clients/kubernetes/api";
import { claimPath } from "../clients/kubernetes/paths";
import { pollUntil } from "../clients/poll";
import type { Cluster } from "../observe/context";
import type { ClusterView } from "../observe/kubernetes/clusterView";
import { claimName, shortName } from "../shared/names";

const CLAIMS = "persistentvolumeclaims";
/** A longer wait would gain nothing. */
const BINDING_MS = 1000;
const POLL_MS = 25;

/** It only saves time. If it fails, as without the right to create claims, the StatefulSet makes them. */
export async function bindEarly(cluster: Cluster, view: ClusterView, hosts: readonly string[]): Promise<void> {
  const { api, set, workload } = cluster;
  const bind = async (host: string): Promise<void> => {
    const { metadata: { name, uid } = {}, spec } = view.objects.statefulSets.of(host) ?? {};
    await api.create(namespaced(set.namespace, CLAIMS), {
      metadata: {
        name: claimName(shortName(host)),
        labels: spec?.selector.matchLabels,
        ownerReferences: [{ apiVersion: "apps/v1", kind: "StatefulSet", name, uid, controller: true }],
      },
      spec: spec?.volumeClaimTemplates?.[0]?.spec,
    });
    const isBound = async (): Promise<boolean> =>
      (await api.get<Kube.V1PersistentVolumeClaim>(claimPath(cluster, host)))?.status?.phase === "Bound";
    await pollUntil(BINDING_MS, isBound, POLL_MS);
  };
  const due = workload.pods.filter(({ host, volume }) => hosts.includes(host) && volume && !view.claim(host));
  await Promise.allSettled(due.map(({ host }) => bind(host)));
}

/**
 * A first update may stop between a claim and its pod, and go on with fewer members. No pod ever takes that claim with
 * it, and the claim would keep Pulumi from deleting its volume.
 */
export async function dropEarlyClaims({ api, set, workload }: Cluster, { objects }: ClusterView): Promise<void> {
  const owners = objects.statefulSets.all.map(({ metadata }) => metadata?.uid);
  const inUse = [...workload.pods.map(({ pod }) => pod), ...objects.statefulSets.pods].map(claimName);
  for (const { metadata: { name = "", uid, ownerReferences = [] } = {}, spec } of objects.pods.claims) {
    const isOnOwnVolume = objects.volumes.some(({ metadata }) => metadata?.name === spec?.volumeName);
    if (isOnOwnVolume && !inUse.includes(name) && ownerReferences.some((owner) => owners.includes(owner.uid)))
      await api.delete(namespaced(set.namespace, CLAIMS, name), { preconditions: { uid } });
  }
}
