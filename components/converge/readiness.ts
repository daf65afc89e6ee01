// A refresh takes a StatefulSet with an unready pod for one whose creation failed, and the next preview shows it as
// updated. The readiness probe runs only every few seconds, so an update waits for it. `pulumi.com/skipAwait` would
// stop that check, but also Pulumi's wait for the pods to stop before it deletes what they run on.
import type { Kube } from "../clients/kubernetes/api";
import { statefulSetPath } from "../clients/kubernetes/paths";
import { pollUntil } from "../clients/poll";
import type { Context } from "../observe/context";
import type { Observation } from "../observe/observer";
import { isHealthy } from "../plan/observed";
import { refreshMounts } from "./records";

/** Three probes. A pod may stay unready for a reason that is no fault of its member, such as a sidecar's own probe. */
const PATIENCE_MS = 15_000;
const POLL_MS = 100;

/** Until each StatefulSet counts the pods of its healthy members as ready, and no pod that has left. */
export async function awaitReadiness({ cluster }: Context, { observed, cluster: view }: Observation): Promise<void> {
  if (cluster === undefined || view === undefined) return;
  const { statefulSets } = view.objects;
  const healthy = view.workload.hosts.filter((host) => isHealthy(observed, host));
  const awaitPodsOf = async (statefulSet: Kube.V1StatefulSet): Promise<void> => {
    const hosts = healthy.filter((host) => statefulSets.of(host) === statefulSet);
    const countsAll = ({ spec, status }: Kube.V1StatefulSet = {}): boolean =>
      (status?.readyReplicas ?? 0) >= hosts.length && (status?.replicas ?? 0) <= (spec?.replicas ?? 0);
    if (countsAll(statefulSet)) return;
    // The kubelet probes an unready pod at once when the pod changes.
    await Promise.all(hosts.map((host) => refreshMounts(cluster, host)));
    const path = statefulSetPath(cluster, statefulSet.metadata?.name ?? "");
    await pollUntil(PATIENCE_MS, () => cluster.api.get<Kube.V1StatefulSet>(path).then(countsAll), POLL_MS);
  };
  await Promise.all(statefulSets.all.map(awaitPodsOf));
}
