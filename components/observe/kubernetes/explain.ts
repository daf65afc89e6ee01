// Why a pod is stuck, in the words of Kubernetes and of mongod.
import { type Kube, labelSelector, namespaced, unlessForbidden } from "../../clients/kubernetes/api";
import { CONTAINER, HOSTNAME_LABEL, directoryJobLabels, shortName } from "../../shared/names";
import { best } from "../../shared/values";
import type { Cluster } from "../context";
import type { ClusterView } from "./clusterView";
import { eventsOf, lastingFailureIn, timeOf } from "./events";
import { containerOf, isRunning, schedulingFailureOf, troubleOf } from "./podState";
import { mayBeScheduledSoon } from "./scheduling";

export interface Explanation {
  readonly lines: readonly string[];
  /** `hopeless`: waiting will not help. `hopeful`: it looks stuck, but help is on its way. */
  readonly outlook?: "hopeless" | "hopeful";
  /** When a Job last made a directory that a pod is waiting for, by the clock of its node. */
  readonly directoryMadeAt?: number;
}

/** The kubelet retries a mount with a growing delay; this many failures take about a minute. */
const HOPELESS_MOUNT_ATTEMPTS = 8;
const DIRECTORY_CONTAINER = "directory";

export async function explainPods(cluster: Cluster, view: ClusterView, hosts: readonly string[]): Promise<Explanation> {
  const own = hosts.filter((host) => view.workload.hosts.includes(host));
  const jobPods = own.every((host) => isRunning(view.pod(host))) ? [] : await listJobPods(cluster);
  const explainMember = async (host: string): Promise<Explanation[]> => {
    const directory = await explainDirectory(
      cluster,
      isRunning(view.pod(host)) ? [] : jobPodsOf(cluster, host, jobPods),
    );
    return [await explainPod(cluster, view, host, directory), directory];
  };
  const parts = (await Promise.all(own.map(explainMember))).flat();
  const outlook = (["hopeless", "hopeful"] as const).find((candidate) =>
    parts.some((part) => part.outlook === candidate),
  );
  return {
    lines: [...new Set(parts.flatMap((part) => part.lines))],
    outlook,
    directoryMadeAt: best(
      parts.flatMap((part) => part.directoryMadeAt ?? []),
      (time) => [time],
    ),
  };
}

async function explainPod(
  cluster: Cluster,
  view: ClusterView,
  host: string,
  directory: Explanation,
): Promise<Explanation> {
  const pod = view.pod(host);
  const events = view.events(host);
  const exit = pod && (await terminationLog(cluster, pod));

  // A pod that keeps crashing runs for a moment now and then.
  const { restartCount = 0, state } = containerOf(pod) ?? {};
  const keepsCrashing = Boolean(exit) && restartCount > 0 && state?.running === undefined;
  // The mount must fail until the directory exists, and the kubelet may take two minutes to try again after that.
  const cannotMount = directory.outlook !== "hopeful" && keepsFailingToMount(events, directory.directoryMadeAt);
  const isForbidden = events.some(({ reason, message }) => reason === "FailedCreate" && message?.includes("forbidden"));
  // Such a member counts as down, but Kubernetes keeps trying: a volume may yet come free, and a network come up.
  const isRetried = pod !== undefined && troubleOf(pod) === undefined && lastingFailureIn(events) !== undefined;
  const isHopeful = isRetried || (pod !== undefined && (await mayBeScheduledSoon(cluster, pod, events)));
  return {
    lines: [...warningsIn(events), ...(exit ? [`${shortName(host)} said: ${exit}`] : [])],
    outlook: keepsCrashing || cannotMount || isForbidden ? "hopeless" : isHopeful ? "hopeful" : undefined,
  };
}

async function listJobPods({ api, set, workload }: Cluster): Promise<Kube.V1Pod[]> {
  if (workload.jobNamespace === undefined) return [];
  const pods = api.list<Kube.V1Pod>(namespaced(workload.jobNamespace, "pods"), labelSelector(directoryJobLabels(set)));
  return (await unlessForbidden(pods)) ?? [];
}

/** Those that make this member's directory on its declared node. A Job's command names the directory. */
function jobPodsOf({ set, workload }: Cluster, host: string, pods: readonly Kube.V1Pod[]): Kube.V1Pod[] {
  const node = workload.pods.find((place) => place.host === host)?.node;
  const isItsDirectory = (word: string): boolean => word.endsWith(`/${set.namespace}/${shortName(host)}`);
  return pods.filter(
    ({ spec }) =>
      (node === undefined || spec?.nodeSelector?.[HOSTNAME_LABEL] === node) &&
      spec?.containers.some(({ command }) => command?.some(isItsDirectory)),
  );
}

/** The Job of an earlier, failed update stays until this update has succeeded, so the most promising Job counts. */
async function explainDirectory(cluster: Cluster, jobPods: readonly Kube.V1Pod[]): Promise<Explanation> {
  const jobs = await Promise.all(jobPods.map((pod) => explainJob(cluster, pod)));
  const leader = best(jobs, ({ outlook, directoryMadeAt = 0 }) => [outlook === "hopeful", directoryMadeAt]);
  return { ...leader, lines: jobs.flatMap(({ lines }) => lines) };
}

async function explainJob(cluster: Cluster, pod: Kube.V1Pod): Promise<Explanation> {
  const { state, restartCount = 0 } = containerOf(pod, DIRECTORY_CONTAINER) ?? {};
  if (state?.terminated?.exitCode === 0) return { lines: [], directoryMadeAt: timeOf(state.terminated.finishedAt) };

  const events = await eventsOf(cluster, pod.metadata);
  const trouble = troubleOf(pod, DIRECTORY_CONTAINER);
  const isStuck =
    schedulingFailureOf(pod) === undefined
      ? trouble !== undefined || restartCount > 0 || pod.status?.phase === "Failed" || keepsFailingToMount(events)
      : !(await mayBeScheduledSoon(cluster, pod, events));
  const words = (await terminationLog(cluster, pod, DIRECTORY_CONTAINER)) ?? "";
  const summary = `${pod.metadata?.name}, which makes a directory, ${trouble ?? "has not finished"} ${words}`;
  return { lines: [summary.trim(), ...warningsIn(events)], outlook: isStuck ? "hopeless" : "hopeful" };
}

/** The last of each reason. */
function warningsIn(events: readonly Kube.CoreV1Event[]): string[] {
  const warnings = new Map(events.filter(({ type }) => type === "Warning").map((event) => [event.reason, event]));
  return [...warnings.values()].map(
    ({ involvedObject, reason, message }) => `${involvedObject.name}: ${reason}: ${message}`,
  );
}

function keepsFailingToMount(events: readonly Kube.CoreV1Event[], after = -Infinity): boolean {
  return events.some(
    ({ reason, count = 1, lastTimestamp }) =>
      reason === "FailedMount" && count >= HOPELESS_MOUNT_ATTEMPTS && timeOf(lastTimestamp) > after,
  );
}

/** The end of the log of a container that has failed. */
export async function terminationLog(
  { api }: Pick<Cluster, "api">,
  pod: Kube.V1Pod,
  container = CONTAINER,
): Promise<string | undefined> {
  const { state, lastState, name } = containerOf(pod, container) ?? {};
  if (!(state?.terminated ?? lastState?.terminated)?.exitCode) return undefined;
  const path = `${namespaced(pod.metadata?.namespace ?? "", "pods", pod.metadata?.name)}/log?container=${name}&tailLines=300&previous=${state?.running !== undefined}`;
  return api.request("GET", path).then(fatalLines, () => undefined);
}

/** A member that cannot apply a write logs that write, with the app's data in it. */
function withoutDocuments(key: string, value: unknown): unknown {
  return /^(oplogEntry|op|(first|last)Operation|doc|document|record)$/.test(key) ? undefined : value;
}

/** mongod logs JSON, with a severity; what it prints before its logger starts, and the start script, do not. */
export function fatalLines(log: string): string {
  const lines = log
    .split("\n")
    .filter(Boolean)
    .flatMap((line) => {
      try {
        const { s: severity, msg, attr } = JSON.parse(line) as { s: string; msg: string; attr?: object };
        return severity === "F" || severity === "E"
          ? [`${msg} ${attr ? JSON.stringify(attr, withoutDocuments) : ""}`]
          : [];
      } catch {
        return [line];
      }
    });
  return lines
    .slice(0, 3)
    .map((line) => line.trim().slice(0, 500))
    .join(" | ");
}
