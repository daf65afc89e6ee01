// What a pod's own status says about its mongod.
import type { Kube } from "../../clients/kubernetes/api";
import type { Process } from "../../plan/observed";
import { CONTAINER } from "../../shared/names";

/** Reasons for which a container waits on its way to running. */
const BENIGN_REASONS = ["ContainerCreating", "PodInitializing"];

/** The kubelet reports a restarted container as not ready within this time. */
const STATUS_DELAY_MS = 8000;

/** By name, because the kubelet sorts the statuses, and an injected sidecar such as istio-proxy may come first. */
export function containerOf(pod: Kube.V1Pod | undefined, name = CONTAINER): Kube.V1ContainerStatus | undefined {
  const statuses = pod?.status?.containerStatuses ?? [];
  return statuses.length === 1 ? statuses[0] : statuses.find((status) => status.name === name);
}

export function isRunning(pod: Kube.V1Pod | undefined): boolean {
  return containerOf(pod)?.state?.running !== undefined;
}

/** Present while the scheduler finds no node for the pod. */
export function schedulingFailureOf(pod: Kube.V1Pod): Kube.V1PodCondition | undefined {
  return pod.status?.conditions?.find(({ type, status }) => type === "PodScheduled" && status === "False");
}

export function isReady(subject: Kube.V1Node | Kube.V1Pod): boolean {
  return subject.status?.conditions?.some(({ type, status }) => type === "Ready" && status === "True") ?? false;
}

/** Why the pod does not run, if that will not pass by itself. */
export function troubleOf(pod: Kube.V1Pod, container = CONTAINER): string | undefined {
  const unscheduled = schedulingFailureOf(pod);
  // After an error of its own, such as a conflict over a new volume, the scheduler tries again at once.
  if (unscheduled?.reason === "SchedulerError") return undefined;
  if (unscheduled !== undefined) return `cannot be scheduled (${unscheduled.message})`;
  const { state, lastState } = containerOf(pod, container) ?? {};
  const exit = state?.terminated ?? (state?.waiting?.reason === "CrashLoopBackOff" ? lastState?.terminated : undefined);
  if (exit !== undefined) return exit.exitCode === 0 ? undefined : `exited with code ${exit.exitCode} (${exit.reason})`;
  const { reason, message } = state?.waiting ?? {};
  return reason === undefined || BENIGN_REASONS.includes(reason) ? undefined : `cannot start (${reason}: ${message})`;
}

/** For a member that does not answer: whether to expect it. Undefined where the pod knows no better than the connection. */
export function outlookOf(
  pod: Kube.V1Pod | undefined,
  nodeIsLost: boolean,
): Pick<Process, "health" | "note"> | undefined {
  if (pod === undefined) return { health: "starting", note: "has no pod yet" };
  if (nodeIsLost) return { health: "down", note: `is on ${pod.spec?.nodeName}, which is not ready` };
  if (pod.metadata?.deletionTimestamp !== undefined) return { health: "starting", note: "is shutting down" };
  const trouble = troubleOf(pod);
  if (trouble !== undefined) return { health: "down", note: trouble };
  if (!isRunning(pod)) return { health: "starting", note: "is waiting for its container" };
  return hasBeenReady(pod) ? undefined : { health: "starting", note: "runs, but does not answer yet" };
}

/** Tells a mongod that hangs from one that is still opening its data. */
function hasBeenReady(pod: Kube.V1Pod): boolean {
  const container = containerOf(pod);
  const changedAt = pod.status?.conditions?.find(({ type }) => type === "ContainersReady")?.lastTransitionTime;
  const sinceStartMs =
    new Date(changedAt ?? 0).getTime() - new Date(container?.state?.running?.startedAt ?? 0).getTime();
  return container?.ready === true || sinceStartMs > STATUS_DELAY_MS;
}
