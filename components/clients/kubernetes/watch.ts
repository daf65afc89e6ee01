import { createInterface } from "node:readline";
import { type Kube, type KubernetesApi, namespaced } from "./api";

interface PodEvent {
  readonly type: "ADDED" | "MODIFIED" | "DELETED" | "ERROR";
  readonly object: Kube.V1Pod;
}

/** Resolves once the pod of this name passes `test`, as it is now or after a change. Fails if the watch ends first. */
export async function watchPod(
  api: KubernetesApi,
  { namespace = "", name = "" }: Kube.V1ObjectMeta,
  test: (pod: Kube.V1Pod) => boolean,
  signal: AbortSignal,
): Promise<void> {
  // With no resourceVersion, the first event is the pod as it is.
  const query = new URLSearchParams({ watch: "true", fieldSelector: `metadata.name=${name}` });
  const input = await api.stream(`${namespaced(namespace, "pods")}?${query.toString()}`, signal);
  try {
    for await (const line of createInterface({ input })) {
      const { type, object } = JSON.parse(line) as PodEvent;
      if (type !== "ERROR" && test(object)) return;
    }
  } finally {
    input.destroy();
  }
  throw new Error(`the watch of ${name} has ended`);
}
