import { type Kube, type KubernetesApi, namespaced } from "../../clients/kubernetes/api";
import { within } from "../../clients/mongo/memberPool";
import { type EmptyStart, emptyStartIn } from "../../shared/emptyStart";
import { CONTAINER } from "../../shared/names";
import { containerOf, isRunning } from "./podState";

/** The kubelet of a node that has just died never answers. */
const LOG_TIMEOUT_MS = 2000;
/** Above the number of members, each of whose old directories the log may name. */
const LOG_LINES = 120;

/** By pod. A log that cannot be read says nothing, and its member is then not taken for empty. */
export async function readEmptyStarts(
  api: KubernetesApi,
  pods: readonly Kube.V1Pod[],
): Promise<Map<string, EmptyStart>> {
  const read = async ({
    metadata: { name = "", namespace = "" } = {},
  }: Kube.V1Pod): Promise<[string, EmptyStart][]> => {
    const path = `${namespaced(namespace, "pods", name)}/log?container=${CONTAINER}&tailLines=${LOG_LINES}`;
    const start = emptyStartIn(await within(LOG_TIMEOUT_MS, api.request("GET", path)).catch(() => ""), name);
    return start === undefined ? [] : [[name, start]];
  };
  const unready = pods.filter((pod) => isRunning(pod) && !containerOf(pod)?.ready && !pod.metadata?.deletionTimestamp);
  return new Map((await Promise.all(unready.map(read))).flat());
}
