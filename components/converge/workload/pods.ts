// Steps that start, stop and replace pods.
import type { Kube } from "../../connect/kubernetesApi";
import { writeRuntime } from "../../connect/runtimeSecret";
import { shortName } from "../../spec/names";
import { type Cluster, pollUntil } from "../context";
import { type ClusterView, readNode } from "./observe";
import { podPath, statefulSetPath } from "./paths";
import { isReady } from "./podState";

export const POD_TIMEOUT_MS = 90_000;

/** Through the subresource: Pulumi would take over a `replicas` set on the object itself, and then drop it. */
export async function scale(cluster: Cluster): Promise<void> {
  await cluster.api.patch(`${statefulSetPath(cluster)}/scale`, { spec: { replicas: cluster.workload.pods.length } });
}

export async function deletePod(cluster: Cluster, view: ClusterView, host: string): Promise<void> {
  const uid = view.pod(host)?.metadata?.uid;
  if (uid !== undefined) await cluster.api.delete(podPath(cluster, host), { preconditions: { uid } });
}

/**
 * Only for a host that has left the config. A lost node never confirms the end of its pod, and if that mongod
 * does come back, the set no longer counts it.
 */
export async function discardPod(cluster: Cluster, view: ClusterView, host: string): Promise<void> {
  const { metadata: { uid } = {}, spec } = view.pod(host) ?? {};
  await pollUntil(POD_TIMEOUT_MS, async () => {
    const pod = await cluster.api.get<Kube.V1Pod>(podPath(cluster, host));
    if (uid === undefined || pod?.metadata?.uid !== uid) return true;
    // Read afresh: a node is called ready for most of a minute after it has died.
    const nodeIsLost = (await readNode(cluster, spec?.nodeName)).some((node) => !isReady(node));
    if (nodeIsLost || pod.metadata.deletionTimestamp === undefined) {
      await cluster.api.delete(podPath(cluster, host), {
        preconditions: { uid },
        ...(nodeIsLost && { gracePeriodSeconds: 0 }),
      });
    }
    return false;
  });
}

export async function stopPods(cluster: Cluster, view: ClusterView, hosts: readonly string[]): Promise<void> {
  await scale(cluster);
  await Promise.all(hosts.map((host) => discardPod(cluster, view, host)));
}

/** The start script moves the files, once for each folder name, so an interrupted run repeats nothing. */
export async function restartOnEmptyDirectory(cluster: Cluster, view: ClusterView, host: string): Promise<void> {
  const { state } = view.runtime;
  const pod = shortName(host);
  const folder = state.setAside[pod] ?? `.set-aside-${new Date().toISOString().replace(/[-:]|\.\d+/g, "")}`;
  const resync = [...new Set([...state.resync, host])];
  await writeRuntime(cluster.api, cluster.set, view.runtime, {
    ...state,
    resync,
    setAside: { ...state.setAside, [pod]: folder },
  });
  await discardPod(cluster, view, host);
}
