// Executors of the steps on claims and volumes. A claim is deleted only if its volume is retained or empty.
import type { Kube } from "../../clients/kubernetes/api";
import { VOLUMES, claimPath } from "../../clients/kubernetes/paths";
import { pollUntil } from "../../clients/poll";
import type { Cluster } from "../../observe/context";
import type { ClusterView } from "../../observe/kubernetes/clusterView";
import { readClaim } from "../../observe/kubernetes/memberPods";
import {
  IDENTITY_ANNOTATION,
  POLICY_ANNOTATION,
  REFRESH_ANNOTATION,
  SET_ID_LABEL,
  claimName,
  retainedLabels,
  shortName,
} from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { parseQuantity } from "../../shared/quantity";
import { mapValues } from "../../shared/values";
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
  const old = await cluster.api.get<Kube.V1PersistentVolume>(`${VOLUMES}/${claim?.spec?.volumeName}`);
  if (old !== undefined && old.spec?.persistentVolumeReclaimPolicy !== "Retain") {
    throw new Refusal(
      `moving ${shortName(host)} would delete volume ${old.metadata?.name}; set its persistentVolumeReclaimPolicy to Retain`,
    );
  }
  await reserveVolume(cluster, view, host);
  await discardClaim(cluster, view, host);
});

export const retainVolume = onKubernetes<"retainVolume">(({ hosts }, { api, set }, view) =>
  onEach(hosts, async (host) => {
    const { metadata, spec } = view.objects.retained?.bound(shortName(host)) ?? {};
    if (metadata === undefined) return;
    const policy = metadata.annotations?.[POLICY_ANNOTATION] ?? spec?.persistentVolumeReclaimPolicy;
    await api.patch(`${VOLUMES}/${metadata.name}`, {
      metadata: { labels: retainedLabels(set), annotations: { [POLICY_ANNOTATION]: policy } },
      spec: { persistentVolumeReclaimPolicy: "Retain" },
    });
  }),
);

export const releaseVolume = onKubernetes<"releaseVolume">(({ hosts }, { api, set }, view) =>
  onEach(hosts, async (host) => {
    const { name, resourceVersion, annotations } = view.objects.retained?.bound(shortName(host))?.metadata ?? {};
    await api.patch(`${VOLUMES}/${name}`, {
      metadata: {
        // Had its claim gone meanwhile, the volume would be erased at once.
        resourceVersion,
        labels: { ...mapValues(retainedLabels(set), () => null), [SET_ID_LABEL]: null },
        annotations: { [POLICY_ANNOTATION]: null, [IDENTITY_ANNOTATION]: null },
      },
      spec: { persistentVolumeReclaimPolicy: annotations?.[POLICY_ANNOTATION] },
    });
  }),
);

export const rebindVolume = onKubernetes<"rebindVolume">(async ({ hosts }, cluster, view) => {
  const volumeOf = (host: string): string | undefined => view.workload.volumes?.[host]?.lost?.name;
  // With no uid, a volume goes to whichever claim has its claim's name.
  await onEach(hosts, (host) =>
    cluster.api.patch(`${VOLUMES}/${volumeOf(host)}`, { spec: { claimRef: { uid: null, resourceVersion: null } } }),
  );
  await onEach(hosts, async (host) => {
    const isReserved = view.claim(host)?.spec?.volumeName === volumeOf(host);
    if (!isReserved) await discardClaim(cluster, view, host);
    const isBound = await pollUntil(POD_TIMEOUT_MS, async () => {
      const claim = await readClaim(cluster, host);
      if (claim?.status?.phase === "Bound") return claim.spec?.volumeName === volumeOf(host);
      // The controller looks at a pending claim when it changes, and otherwise every 15 seconds.
      const annotations = { [REFRESH_ANNOTATION]: new Date().toISOString() };
      if (isReserved) await cluster.api.patch(claimPath(cluster, host), { metadata: { annotations } });
      return false;
    });
    if (!isBound) throw new Error(`the claim of ${shortName(host)} has not been bound to volume ${volumeOf(host)}`);
    // A new pod is scheduled with no back-off.
    if (isReserved) await deletePod(cluster, view, host);
  });
});

export const renewVolume = onKubernetes<"renewVolume">(({ hosts }, cluster, view) =>
  onEach(hosts, (host) => discardClaim(cluster, view, host)),
);

/** The StatefulSet makes a new claim with the next pod. */
async function discardClaim(cluster: Cluster, view: ClusterView, host: string): Promise<void> {
  const uid = view.claim(host)?.metadata?.uid;
  if (uid !== undefined) await cluster.api.delete(claimPath(cluster, host), { preconditions: { uid } });
  await discardPod(cluster, view, host);
  await pollUntil(POD_TIMEOUT_MS, async () => !uid || (await readClaim(cluster, host))?.metadata?.uid !== uid);
}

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
