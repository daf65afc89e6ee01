// Executors of the steps on claims and volumes. A claim is deleted only if its volume is retained.
import type { Kube } from "../../clients/kubernetes/api";
import { VOLUMES, claimPath } from "../../clients/kubernetes/paths";
import { pollUntil } from "../../clients/poll";
import type { Cluster } from "../../observe/context";
import type { ClusterView } from "../../observe/kubernetes/clusterView";
import { claimName, shortName } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { parseQuantity } from "../../shared/quantity";
import { onEach, onKubernetes } from "./executor";
import { POD_TIMEOUT_MS, deletePod, discardPod } from "./pods";

/** A volume that is reserved for a claim with this uid binds to none. */
const NO_CLAIM = "00000000-0000-0000-0000-000000000000";

/** Makes the declared volume, and no other, available to the member's next claim. */
async function reserveVolume({ api, set, workload }: Cluster, view: ClusterView, host: string): Promise<void> {
  const declared = workload.pods.find((place) => place.host === host)?.volume;
  for (const { metadata, spec } of view.objects.volumes) {
    const { namespace, name, uid } = spec?.claimRef ?? {};
    if (namespace !== set.namespace || name !== claimName(shortName(host))) continue;
    const patch = (claimRef: object): Promise<void> =>
      api.patch(`${VOLUMES}/${metadata?.name}`, {
        metadata: { resourceVersion: metadata?.resourceVersion },
        spec: { claimRef },
      });
    if (metadata?.name !== declared && !uid) await patch({ uid: NO_CLAIM });
    if (metadata?.name === declared && uid && uid !== view.claim(host)?.metadata?.uid)
      await patch({ uid: null, resourceVersion: null });
  }
}

export const freeVolume = onKubernetes<"freeVolume">(({ hosts }, cluster, view) =>
  onEach(hosts, async (host) => {
    await reserveVolume(cluster, view, host);
    // A new pod gets a new claim, and is scheduled with no back-off.
    await deletePod(cluster, view, host);
  }),
);

export const move = onKubernetes<"move">(async ({ host }, cluster, view) => {
  const claim = view.claim(host);
  const uid = claim?.metadata?.uid;
  const old = await cluster.api.get<Kube.V1PersistentVolume>(`${VOLUMES}/${claim?.spec?.volumeName}`);
  if (old !== undefined && old.spec?.persistentVolumeReclaimPolicy !== "Retain") {
    throw new Refusal(
      `moving ${shortName(host)} would delete volume ${old.metadata?.name}; set its persistentVolumeReclaimPolicy to Retain`,
    );
  }
  await reserveVolume(cluster, view, host);
  await cluster.api.delete(claimPath(cluster, host), { preconditions: { uid } });
  await discardPod(cluster, view, host);
  await pollUntil(POD_TIMEOUT_MS, async () => (await readClaim(cluster, host))?.metadata?.uid !== uid);
});

export const growVolume = onKubernetes<"growVolume">(({ hosts, size }, cluster) =>
  onEach(hosts, (host) => growClaim(cluster, host, size)),
);

async function growClaim(cluster: Cluster, host: string, volumeSize: string): Promise<void> {
  await cluster.api.patch(claimPath(cluster, host), { spec: { resources: { requests: { storage: volumeSize } } } });
  let status: Kube.V1PersistentVolumeClaimStatus | undefined;
  const hasGrown = await pollUntil(POD_TIMEOUT_MS, async () => {
    status = (await readClaim(cluster, host))?.status;
    return parseQuantity(status?.capacity?.storage ?? "") >= parseQuantity(volumeSize);
  });
  const conditions = status?.conditions?.map(({ type, message = "" }) => `${type} ${message}`).join("; ");
  if (!hasGrown)
    throw new Error(
      `the volume of ${shortName(host)} has not grown yet (${conditions || "its provisioner says nothing"})`,
    );
}

function readClaim(cluster: Cluster, host: string): Promise<Kube.V1PersistentVolumeClaim | undefined> {
  return cluster.api.get(claimPath(cluster, host));
}
