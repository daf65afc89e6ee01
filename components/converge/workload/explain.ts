// Why a pod is stuck, in the words of Kubernetes and of mongod.
import { type Kube, labelSelector, namespaced } from "../../connect/kubernetesApi";
import { CONTAINER, directoryJobLabels, shortName } from "../../spec/names";
import type { Cluster } from "../context";
import type { ClusterView } from "./observe";
import { isRunning, troubleOf } from "./podState";

export interface Explanation {
  readonly lines: readonly string[];
  /** `hopeless`: waiting will not help. `hopeful`: it looks stuck, but help is on its way. */
  readonly outlook?: "hopeless" | "hopeful";
}

/** The kubelet retries a mount with a growing delay; this many failures take about a minute. */
const HOPELESS_MOUNT_ATTEMPTS = 8;

export async function explainPods(cluster: Cluster, view: ClusterView, hosts: readonly string[]): Promise<Explanation> {
  const own = hosts.filter((host) => view.workload.hosts.includes(host));
  const waitsForDirectory = own.some((host) => !isRunning(view.pod(host)));
  const parts = await Promise.all([
    ...own.map((host) => explainPod(cluster, view, host)),
    ...(waitsForDirectory ? [explainJobs(cluster)] : []),
  ]);
  const outlook = (["hopeless", "hopeful"] as const).find((candidate) =>
    parts.some((part) => part.outlook === candidate),
  );
  return { lines: [...new Set(parts.flatMap((part) => part.lines))], outlook };
}

async function explainPod(cluster: Cluster, view: ClusterView, host: string): Promise<Explanation> {
  const pod = view.pod(host);
  const subjects = pod === undefined ? [view.objects.statefulSet] : isRunning(pod) ? [] : [pod, view.claim(host)];
  const events = (await Promise.all(subjects.map((subject) => eventsOf(cluster, subject?.metadata)))).flat();
  const warnings = [
    ...new Map(events.filter(({ type }) => type === "Warning").map((event) => [event.reason, event])).values(),
  ];
  const lines = warnings.map(({ involvedObject, reason, message }) => `${involvedObject.name}: ${reason}: ${message}`);
  const exit = pod && (await lastWords(cluster, pod));

  // A pod that keeps crashing runs for a moment now and then.
  const { restartCount = 0, state } = pod?.status?.containerStatuses?.[0] ?? {};
  const keepsCrashing = Boolean(exit) && restartCount > 0 && state?.running === undefined;
  const isHopeless =
    keepsCrashing ||
    warnings.some(({ reason, message = "", count = 1 }) =>
      reason === "FailedMount"
        ? count >= HOPELESS_MOUNT_ATTEMPTS
        : reason === "FailedCreate" && message.includes("forbidden"),
    );
  const isHopeful = events.some(({ reason }) => reason === "TriggeredScaleUp" || reason === "Nominated");
  return {
    lines: [...lines, ...(exit ? [`${shortName(host)} said: ${exit}`] : [])],
    outlook: isHopeless ? "hopeless" : isHopeful ? "hopeful" : undefined,
  };
}

async function explainJobs(cluster: Cluster): Promise<Explanation> {
  const { api, set, workload } = cluster;
  if (workload.jobNamespace === undefined) return { lines: [] };
  const pods = await api.list<Kube.V1Pod>(
    namespaced(workload.jobNamespace, "pods"),
    labelSelector(directoryJobLabels(set)),
  );
  // Jobs of an earlier, failed update stay until this one has succeeded.
  const stuck = pods.filter((pod) => troubleOf(pod) !== undefined && pod.spec?.containers[0]?.image === workload.image);
  const lines = await Promise.all(
    stuck.map(
      async (pod) =>
        `${pod.metadata?.name}, which makes a directory, ${troubleOf(pod)} ${(await lastWords(cluster, pod)) ?? ""}`,
    ),
  );
  return { lines, outlook: stuck.length > 0 ? "hopeless" : undefined };
}

async function eventsOf({ api, set }: Cluster, metadata: Kube.V1ObjectMeta | undefined): Promise<Kube.CoreV1Event[]> {
  return metadata === undefined
    ? []
    : api.list(namespaced(set.namespace, "events"), { fieldSelector: `involvedObject.uid=${metadata.uid}` });
}

/** The end of the log of a container that has failed. */
export async function lastWords({ api }: Pick<Cluster, "api">, pod: Kube.V1Pod): Promise<string | undefined> {
  const { state, lastState, name = CONTAINER } = pod.status?.containerStatuses?.[0] ?? {};
  if (!(state?.terminated ?? lastState?.terminated)?.exitCode) return undefined;
  const path = `${namespaced(pod.metadata?.namespace ?? "", "pods", pod.metadata?.name)}/log?container=${name}&tailLines=300&previous=${state?.running !== undefined}`;
  return api.request("GET", path).then(fatalLines, () => undefined);
}

/** mongod logs JSON, with a severity; what it prints before its logger starts, and the start script, do not. */
export function fatalLines(log: string): string {
  const lines = log
    .split("\n")
    .filter(Boolean)
    .flatMap((line) => {
      try {
        const { s: severity, msg, attr } = JSON.parse(line) as { s: string; msg: string; attr?: object };
        return severity === "F" || severity === "E" ? [`${msg} ${attr ? JSON.stringify(attr) : ""}`] : [];
      } catch {
        return [line];
      }
    });
  return lines
    .slice(0, 3)
    .map((line) => line.trim().slice(0, 500))
    .join(" | ");
}
