// The scheduler looks at a pod's unbound claim only once a second. So a new set makes the claims of its own volumes just
// before their pods, exactly as the StatefulSet would, and the pods are scheduled at once.
import { namespaced } from "../clients/kubernetes/api";
import { pollUntil } from "../clients/poll";
import type { Cluster } from "../observe/context";
import type { ClusterView } from "../observe/kubernetes/clusterView";
import { readClaim } from "../observe/kubernetes/memberPods";
import type { PodPlace } from "../schema/groups";
import { claimName, shortName } from "../shared/names";

const CLAIMS = "persistentvolumeclaims";
/** A longer wait would gain nothing. */
const BINDING_MS = 1000;
const POLL_MS = 25;
const DELETION_MS = 10_000;

/** Whether the member's claim, if it is made now, can bind only its declared volume. */
function isUnambiguous({ pod, volume }: PodPlace, namespace: string, { objects }: ClusterView): boolean {
  const [free, another] = objects.volumes.filter(
    ({ spec }) =>
      spec?.claimRef?.namespace === namespace && spec.claimRef.name === claimName(pod) && !spec.claimRef.uid,
  );
  return free !== undefined && free.metadata?.name === volume && another === undefined;
}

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
    const isBound = async (): Promise<boolean> => (await readClaim(cluster, host))?.status?.phase === "Bound";
    await pollUntil(BINDING_MS, isBound, POLL_MS);
  };
  const due = workload.pods.filter((place) => hosts.includes(place.host) && isUnambiguous(place, set.namespace, view));
  await Promise.allSettled(due.map(({ host }) => bind(host)));
}

/**
 * A first update may stop between a claim and its pod, and go on with other members or nodes. No pod ever takes that
 * claim with it, so it would hold the member to the wrong volume, or keep Pulumi from deleting that volume.
 */
export async function dropEarlyClaims({ api, set, workload }: Cluster, { objects }: ClusterView): Promise<void> {
  const owners = objects.statefulSets.all.map(({ metadata }) => metadata?.uid);
  const undeclared = objects.volumes
    .map(({ metadata }) => metadata?.name)
    .filter((name) => !workload.pods.some(({ volume }) => volume === name));
  const inUse = objects.statefulSets.pods.map(claimName);
  for (const { metadata: { name = "", uid, ownerReferences = [] } = {}, spec } of objects.pods.claims) {
    const isOurs = ownerReferences.some((owner) => owners.includes(owner.uid));
    if (!isOurs || inUse.includes(name) || !undeclared.includes(spec?.volumeName)) continue;
    const path = namespaced(set.namespace, CLAIMS, name);
    await api.delete(path, { preconditions: { uid } });
    await pollUntil(DELETION_MS, async () => (await api.get(path)) === undefined);
  }
}
