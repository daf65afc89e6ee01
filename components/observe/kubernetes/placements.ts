// The node and zone of each member, before and after an update.
import type { ClusterAccess } from "../../clients/connection";
import { type Kube, KubernetesApi, unlessForbidden } from "../../clients/kubernetes/api";
import { VOLUMES } from "../../clients/kubernetes/paths";
import type { Placements } from "../../plan/document";
import type { Placement } from "../../plan/observed";
import { locationOf } from "../../shared/location";
import { ZONE_LABEL, shortName, storageClassName } from "../../shared/names";
import type { Cluster } from "../context";
import type { WorkloadInputs } from "../inputs";
import { ClusterView } from "./clusterView";
import { readNode } from "./memberPods";

/** Zones come from the cluster, so without one they are left out. */
export async function placementsOf(
  before: WorkloadInputs | undefined,
  after: WorkloadInputs | undefined,
  source: ClusterView | ClusterAccess | undefined,
): Promise<Placements> {
  const view = source instanceof ClusterView ? source : undefined;
  const zoneOf = async (name: string | undefined): Promise<string | undefined> => {
    const node =
      source instanceof ClusterView
        ? source.objects.pods.node(name)
        : source && (await readNode({ api: new KubernetesApi(source) }, name))[0];
    return node?.metadata?.labels?.[ZONE_LABEL];
  };
  const place = async (workload: WorkloadInputs | undefined): Promise<Record<string, Placement>> => {
    const entries = (workload?.pods ?? []).map(
      async ({ host, node = view?.pod(host)?.spec?.nodeName }) =>
        [host, { node, zone: await zoneOf(node).catch(() => undefined) }] as const,
    );
    return Object.fromEntries(await Promise.all(entries));
  };
  return { before: await place(before), after: await place(after) };
}

/** Where the data of a member lies, whether it is still declared or not. */
export async function locationOfData({ api, set }: Cluster, view: ClusterView, host: string): Promise<string> {
  const pod = shortName(host);
  const recorded = view.runtime.state.identity?.locations[pod];
  if (recorded !== undefined) return recorded;
  // Release 0.1 recorded no locations, but a volume of ours tells its own.
  const { storageClassName: itsClass, volumeName } = view.claim(host)?.spec ?? {};
  if (itsClass !== storageClassName(set)) return locationOf(set.namespace, undefined, pod, undefined);
  const { spec } = (await unlessForbidden(api.get<Kube.V1PersistentVolume>(`${VOLUMES}/${volumeName}`))) ?? {};
  const path = (spec?.local ?? spec?.hostPath)?.path;
  return path === undefined ? `the directory of volume ${volumeName}` : `${view.pod(host)?.spec?.nodeName}:${path}`;
}
