// A mark on a retained volume says that it holds a member's latest data, and which set it is. Volumes belong to no
// namespace, so the marks outlive the set's other records.
import { type Kube, type KubernetesApi, hasStatus, namespaced, unlessForbidden } from "../clients/kubernetes/api";
import { VOLUMES } from "../clients/kubernetes/paths";
import type { Identity } from "../clients/kubernetes/runtimeSecret";
import { type RetainedVolumes, markOf, podOfVolume, readRetainedVolumes } from "../observe/kubernetes/retainedVolumes";
import type { Observation } from "../observe/observer";
import { isRunning } from "../plan/observed";
import type { PodPlace } from "../schema/groups";
import { locationOf } from "../shared/location";
import {
  IDENTITY_ANNOTATION,
  MEMBER_LABEL,
  RESERVED_ANNOTATION,
  SET_ID_LABEL,
  type SetName,
  claimName,
  selectorLabels,
  shortName,
} from "../shared/names";
import { canonicalJson } from "../shared/values";

/** A null takes the mark off. */
interface Mark {
  readonly volume: Kube.V1PersistentVolume;
  readonly id: string | null;
  readonly text: string | null;
}

function markText(identity: Identity): string {
  const { replicaSetName, clusterDomain, featureCompatibility, locations, restore, cluster, restoredInPlace } =
    identity;
  // A finished restore belongs to one deployment, and a part of the data stays a part wherever the volumes return.
  const unfinished = restore === "unfinished" ? restore : undefined;
  return canonicalJson({
    replicaSetName,
    clusterDomain,
    featureCompatibility,
    locations,
    restore: unfinished,
    cluster,
    restoredInPlace,
  });
}

/** The marks that are not as they should be. Those that come off are first, so that no member ever has two. */
export function marksDue({ observed, cluster: view }: Observation, identity: Identity | undefined): Mark[] {
  const retained = view?.objects.retained;
  if (retained === undefined || !view?.workload.mayPatchVolumes || identity?.replicaSetId === undefined) return [];
  const { replicaSetId: id, locations } = identity;
  const text = markText(identity);
  const runsElsewhere = (pod: string): boolean =>
    Object.entries(observed.processes).some(
      ([host, { health }]) => shortName(host) === pod && ["healthy", "syncing"].includes(health),
    );
  const isSuperseded = (volume: Kube.V1PersistentVolume): boolean => {
    const pod = podOfVolume(volume);
    const hasSuccessor = retained.lost.includes(volume) && retained.bound(pod) !== undefined && runsElsewhere(pod);
    const isOfEarlierSet = observed.config !== undefined && markOf(volume) !== id;
    return isOfEarlierSet || (isRunning(observed) && (hasSuccessor || !Object.hasOwn(locations, pod)));
  };
  const stale = retained.all.filter((volume) => markOf(volume) !== undefined && isSuperseded(volume));
  const current = Object.keys(locations)
    .filter((pod) => retained.lost.every((volume) => podOfVolume(volume) !== pod || stale.includes(volume)))
    .flatMap((pod) => retained.bound(pod) ?? [])
    .filter((volume) => retained.isLabelled(volume) && (isRunning(observed) || view.workload.paused !== undefined))
    .filter((volume) => markOf(volume) !== id || volume.metadata?.annotations?.[IDENTITY_ANNOTATION] !== text);
  return [
    ...stale.map((volume) => ({ volume, id: null, text: null })),
    ...current.map((volume) => ({ volume, id, text })),
  ];
}

export async function writeMarks(api: KubernetesApi, marks: readonly Mark[]): Promise<void> {
  for (const { volume, id, text } of marks) {
    const metadata = { labels: { [SET_ID_LABEL]: id }, annotations: { [IDENTITY_ANNOTATION]: text } };
    await api.patch(`${VOLUMES}/${volume.metadata?.name}`, { metadata });
  }
}

/** After a change of the identity that moves no member. */
export async function renewMarks(api: KubernetesApi, set: SetName, identity: Identity): Promise<void> {
  const { replicaSetId: id = "" } = identity;
  const marked = (await readRetainedVolumes(api, set))?.all.filter((volume) => markOf(volume) === id) ?? [];
  const marks = marked.map((volume) => ({ volume, id, text: markText(identity) }));
  await unlessForbidden(writeMarks(api, marks));
}

export function identityFromMarks({ namespace }: SetName, retained: RetainedVolumes): Identity | undefined {
  const last = retained.lastMarked;
  if (last === undefined) return undefined;
  const noted = JSON.parse(last.metadata?.annotations?.[IDENTITY_ANNOTATION] ?? "{}") as Partial<Identity>;
  const pods = retained.all.filter(markOf).map(podOfVolume);
  const claims = Object.fromEntries(pods.map((pod) => [pod, locationOf(namespace, undefined, pod, undefined)]));
  return { ...noted, replicaSetId: markOf(last), locations: { ...claims, ...noted.locations } };
}

/**
 * Makes a claim that names its marked volume for each of these pods that has none, before a StatefulSet makes one that
 * gets an empty volume. The claim stays pending, and its pod with it, until a step of the plan binds the volume.
 */
export async function reserveClaims(api: KubernetesApi, set: SetName, pods: readonly PodPlace[]): Promise<void> {
  const retained = await readRetainedVolumes(api, set);
  for (const { pod, member } of pods.filter(({ volume }) => volume === undefined)) {
    const { metadata, spec } = retained?.lostBy(pod) ?? {};
    if (spec === undefined || retained?.claim(pod) !== undefined) continue;
    const { accessModes, storageClassName = "", volumeMode, capacity } = spec;
    const claim = {
      metadata: {
        name: claimName(pod),
        labels: { ...selectorLabels(set.name), [MEMBER_LABEL]: member },
        annotations: { [RESERVED_ANNOTATION]: set.name },
      },
      spec: {
        accessModes,
        storageClassName,
        volumeMode,
        resources: { requests: capacity },
        volumeName: metadata?.name,
      },
    };
    await api.create(namespaced(set.namespace, "persistentvolumeclaims"), claim).catch((error: unknown) => {
      // A StatefulSet that still exists was quicker, and the plan deals with the empty volume.
      if (!hasStatus(error, 409)) throw error;
    });
  }
}
