// The node and zone of each member, before and after an update.
import type { ClusterAccess } from "../../clients/connection";
import { KubernetesApi } from "../../clients/kubernetes/api";
import type { Placements } from "../../plan/document";
import type { Placement } from "../../plan/observed";
import { ZONE_LABEL } from "../../shared/names";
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
