// What a pod's own status says about its mongod.
import type { Kube } from "../../clients/kubernetes/api";
import type { Process } from "../../plan/observed";
import { CONTAINER } from "../../shared/names";
import { parseQuantity } from "../../shared/quantity";
import { isNodeComing, lastProgressIn, lastingFailureIn, timeOf } from "./events";

/** Reasons for which a container waits on its way to running. */
const BENIGN_REASONS = ["ContainerCreating", "PodInitializing"];

/** The kubelet reports a restarted container as not ready within this time. */
const STATUS_DELAY_MS = 8000;
/** A mount that hangs has no event, and any other event is deleted after an hour. */
const LONGEST_SILENT_START_MS = 15 * 60_000;
/** After the grace period, in which the kubelet should have killed the pod. */
const LONGEST_SHUTDOWN_MS = 60_000;

/** By name, because the kubelet sorts the statuses, and an injected sidecar such as istio-proxy may come first. */
export function containerOf(pod: Kube.V1Pod | undefined, name = CONTAINER): Kube.V1ContainerStatus | undefined {
  const statuses = pod?.status?.containerStatuses ?? [];
  return statuses.length === 1 ? statuses[0] : statuses.find((status) => status.name === name);
}

export function isRunning(pod: Kube.V1Pod | undefined): boolean {
  return containerOf(pod)?.state?.running !== undefined;
}

/** In bytes. It may not be the declared limit: a LimitRange, a webhook or an autoscaler may have set it. */
export function memoryLimitOf(pod: Kube.V1Pod | undefined): number | undefined {
  const limit = pod?.spec?.containers?.find(({ name }) => name === CONTAINER)?.resources?.limits?.memory;
  return limit === undefined ? undefined : parseQuantity(limit);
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
  const status = containerOf(pod, container);
  const { phase, reason, message, initContainerStatuses = [] } = pod.status ?? {};
  const ofInit = initContainerStatuses.map(
    (init) => troubleIn(init) && `waits for ${init.name}, which ${troubleIn(init)}`,
  );
  return (
    troubleIn(status) ??
    (status?.state?.waiting && ofInit.find(Boolean)) ??
    (phase === "Failed" && reason !== undefined ? `was ended by its node (${reason}: ${message})` : undefined)
  );
}

function troubleIn({ state, lastState }: Partial<Kube.V1ContainerStatus> = {}): string | undefined {
  if (state?.terminated?.exitCode === 0) return undefined;
  const exit = state?.terminated ?? (state?.waiting?.reason === "CrashLoopBackOff" ? lastState?.terminated : undefined);
  if (exit !== undefined) return `exited with code ${exit.exitCode} (${exit.reason})`;
  const { reason, message } = state?.waiting ?? {};
  return reason === undefined || BENIGN_REASONS.includes(reason) ? undefined : `cannot start (${reason}: ${message})`;
}

/**
 * For a member that does not answer: whether to expect it. Undefined where the pod knows no better than the connection.
 * `events` are those of the pod and its claim, or else of its StatefulSet. A failure before `since` may be mended.
 */
export function outlookOf(
  pod: Kube.V1Pod | undefined,
  nodeIsLost: boolean,
  events: readonly Kube.CoreV1Event[] = [],
  since = 0,
): Pick<Process, "health" | "note"> | undefined {
  const failure = lastingFailureIn(events, since);
  const failed = failure && down(`cannot start (${failure.reason}: ${failure.message})`);
  if (pod === undefined) return failed ?? starting("has no pod yet");
  if (nodeIsLost) return down(`is on ${pod.spec?.nodeName}, which is not ready`);
  const { creationTimestamp, deletionTimestamp } = pod.metadata ?? {};
  if (deletionTimestamp !== undefined) {
    const isOverdue = Date.now() - timeOf(deletionTimestamp) > LONGEST_SHUTDOWN_MS;
    return isOverdue ? down("has a pod that does not end") : starting("is shutting down");
  }
  const unscheduled = schedulingFailureOf(pod);
  if (unscheduled && isNodeComing(events)) return starting(`is waiting for a new node (${unscheduled.message})`);
  const trouble = troubleOf(pod);
  if (trouble !== undefined) return down(trouble);
  if (isRunning(pod)) return hasBeenReady(pod) ? undefined : starting("runs, but does not answer yet");

  const changes = [creationTimestamp, ...(pod.status?.conditions ?? []).map((each) => each.lastTransitionTime)];
  const isSilent =
    lastProgressIn(events) === 0 && Date.now() - Math.max(since, ...changes.map(timeOf)) > LONGEST_SILENT_START_MS;
  return failed ?? (isSilent ? down("has a pod that does not start") : starting("is waiting for its container"));
}

const down = (note: string): Pick<Process, "health" | "note"> => ({ health: "down", note });
const starting = (note: string): Pick<Process, "health" | "note"> => ({ health: "starting", note });

/** Tells a mongod that hangs from one that is still opening its data. */
function hasBeenReady(pod: Kube.V1Pod): boolean {
  const container = containerOf(pod);
  const changedAt = pod.status?.conditions?.find(({ type }) => type === "ContainersReady")?.lastTransitionTime;
  return (
    container?.ready === true || timeOf(changedAt) - timeOf(container?.state?.running?.startedAt) > STATUS_DELAY_MS
  );
}
