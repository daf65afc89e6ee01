// A set's identity outlives Pulumi's state (invariant 11).
//
// While the set is deployed, the runtime Secret holds its id and where its data lies. A destroy copies both into a
// ConfigMap, from which the next update starts. Where that is lost too, as with the namespace, the marks on a
// provisioner's volumes stand in. Failing those, leftover claims and volumes, and directories beside a new member's own,
// still show that a set has run.
import { type Kube, type KubernetesApi, namespaced, unlessForbidden } from "../clients/kubernetes/api";
import { VOLUMES } from "../clients/kubernetes/paths";
import { type Identity, readRuntime } from "../clients/kubernetes/runtimeSecret";
import { tokenOf } from "../observe/earlierSet";
import { listPods, named } from "../observe/kubernetes/memberPods";
import { isRunning } from "../observe/kubernetes/podState";
import { readRetainedVolumes } from "../observe/kubernetes/retainedVolumes";
import type { PodPlace } from "../schema/groups";
import { isClaim, locationOf, onLostVolume } from "../shared/location";
import {
  INSTANCE_LABEL,
  MEMBER_LABEL,
  type SetName,
  claimName,
  identityRecordName,
  selectorLabels,
  storageClassName,
} from "../shared/names";
import { Refusal } from "../shared/problem";
import { identityFromMarks } from "./marks";
import { newSetAsideFolder } from "./runtimeSecret";

const RECORD_FILE = "identity.json";

const recordPath = ({ namespace, name }: SetName): string =>
  namespaced(namespace, "configmaps", identityRecordName(name));

export async function readIdentity(api: KubernetesApi, set: SetName): Promise<Identity | undefined> {
  return (await readRuntime(api, set))?.state.identity ?? readRecord(api, set);
}

/** The identity of a set that has no runtime Secret. A location in a claim that is gone gives way to its volume, if any. */
export async function readRecord(api: KubernetesApi, set: SetName): Promise<Identity | undefined> {
  const claims = await unlessForbidden(
    api.list<Kube.V1PersistentVolumeClaim>(namespaced(set.namespace, "persistentvolumeclaims")),
  );
  const retained = claims && (await readRetainedVolumes(api, set, claims));
  const identity = (await readConfigMap(api, set)) ?? (retained && identityFromMarks(set, retained));
  if (identity === undefined || claims === undefined) return identity;
  const locations = Object.entries(identity.locations).flatMap(([pod, location]): [string, string][] => {
    if (!isClaim(location)) return [[pod, location]];
    const lost = retained?.lostBy(pod)?.metadata?.name;
    if (lost !== undefined) return [[pod, onLostVolume(lost, location)]];
    return named(claims, claimName(pod)) === undefined ? [] : [[pod, location]];
  });
  return { ...identity, locations: Object.fromEntries(locations) };
}

/** An identity that may not read ConfigMaps could not have written the record either, and has kept the Secret. */
async function readConfigMap(api: KubernetesApi, set: SetName): Promise<Identity | undefined> {
  const text = (await unlessForbidden(api.get<Kube.V1ConfigMap>(recordPath(set))))?.data?.[RECORD_FILE];
  if (text === undefined) return undefined;
  try {
    const identity = JSON.parse(text) as Identity;
    return { ...identity, locations: { ...identity.locations } };
  } catch (cause) {
    throw new Refusal(
      `ConfigMap ${set.namespace}/${identityRecordName(set.name)} says that a set of this name has run, but is damaged; delete it, and declare the members where their data lies`,
      { cause },
    );
  }
}

export async function writeRecord(api: KubernetesApi, set: SetName, identity: Identity): Promise<void> {
  const data = { [RECORD_FILE]: JSON.stringify(identity, undefined, 2) };
  if ((await api.get(recordPath(set))) !== undefined) return api.patch(recordPath(set), { data });
  const metadata = { name: identityRecordName(set.name), labels: selectorLabels(set.name) };
  await api.create(namespaced(set.namespace, "configmaps"), { metadata, data });
}

/** Once the set runs again, the runtime Secret knows better. */
export async function deleteRecord(api: KubernetesApi, set: SetName): Promise<void> {
  if ((await readConfigMap(api, set)) !== undefined) await unlessForbidden(api.delete(recordPath(set)));
}

/** The pod of this set for which a claim of this name is made. Only labels, or a declaration, tell a named member's claim. */
function podOfClaim(
  set: SetName,
  declared: readonly PodPlace[],
  { name: claim = "", labels = {} }: Pick<Kube.V1ObjectMeta, "name" | "labels">,
): string | undefined {
  const pod = claim.slice(claimName("").length);
  const member = labels[MEMBER_LABEL];
  const isOurs =
    member === undefined
      ? new RegExp(`^${set.name}-\\d+$`).test(pod) || declared.some((place) => place.pod === pod)
      : labels[INSTANCE_LABEL] === set.name;
  return claim === claimName(pod) && isOurs ? pod : undefined;
}

/** By pod. */
export async function readClaims(
  api: KubernetesApi,
  set: SetName,
  declared: readonly PodPlace[],
): Promise<Map<string, Kube.V1PersistentVolumeClaim>> {
  const claims = await api.list<Kube.V1PersistentVolumeClaim>(namespaced(set.namespace, "persistentvolumeclaims"));
  return new Map(
    claims.flatMap((claim) => {
      const pod = podOfClaim(set, declared, claim.metadata ?? {});
      return pod === undefined || claim.metadata?.deletionTimestamp ? [] : [[pod, claim] as const];
    }),
  );
}

/** For a set that is deployed, but whose runtime Secret does not say so: its members are where their claims are bound. */
export async function identityFromClaims(
  api: KubernetesApi,
  set: SetName,
  pods: readonly PodPlace[],
): Promise<Identity> {
  const claims = await readClaims(api, set, pods);
  const bound = pods.filter(({ pod, volume }) => {
    const boundTo = claims.get(pod)?.spec?.volumeName;
    return Boolean(boundTo) && (volume === undefined || volume === boundTo);
  });
  return identityAt(bound.flatMap(({ pod, location }) => (location === undefined ? [] : [[pod, location]])));
}

/** Claims and retained volumes that no declared member will open. Undefined if there is none. */
export async function identityFromLeftovers(
  api: KubernetesApi,
  set: SetName,
  pods: readonly PodPlace[],
): Promise<Identity | undefined> {
  const [claims, volumes = []] = await Promise.all([
    readClaims(api, set, pods),
    unlessForbidden(api.list<Kube.V1PersistentVolume>(VOLUMES)),
  ]);
  const released = volumes.flatMap(({ metadata, spec }): [string, string][] => {
    const { namespace, name, uid } = spec?.claimRef ?? {};
    const pod = namespace === set.namespace ? podOfClaim(set, pods, { name }) : undefined;
    const isOrphan = pod !== undefined && uid !== undefined && uid !== claims.get(pod)?.metadata?.uid;
    const isKept = spec?.persistentVolumeReclaimPolicy === "Retain" && spec.storageClassName !== storageClassName(set);
    return isOrphan && isKept ? [[`${pod} before`, `volume ${metadata?.name}`]] : [];
  });
  const bound = [...claims].filter(([, claim]) => claim.spec?.volumeName).map(([pod]) => pod);
  if (released.length === 0 && bound.every((pod) => pods.some((place) => place.pod === pod))) return undefined;
  return identityAt([
    ...released,
    ...bound.map((pod): [string, string] => [pod, locationOf(set.namespace, undefined, pod, undefined)]),
  ]);
}

/**
 * For a set that is in no stack, the request to start empty has the members set their data aside. The identity of the
 * new set then replaces this one, and so ends the request. A set that runs keeps its data, and the plan refuses.
 */
export async function withStartEmpty(
  api: KubernetesApi,
  set: SetName,
  identity: Identity | undefined,
  startEmpty: string | undefined,
): Promise<Identity | undefined> {
  if (identity === undefined) return undefined;
  if (startEmpty !== tokenOf(identity)) return { ...identity, setAsideIn: undefined };
  const pods = await listPods(api, set);
  return pods.some(isRunning) ? identity : { setAsideIn: newSetAsideFolder(), ...identity };
}

export function identityAt(locations: readonly (readonly [pod: string, location: string])[]): Identity {
  return { notedAt: new Date().toISOString(), locations: Object.fromEntries(locations) };
}
