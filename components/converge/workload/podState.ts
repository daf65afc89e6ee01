// What a pod's own status says about its mongod.
import type { Kube } from "../../connect/kubernetesApi";
import type { Process } from "../../plan/world";

/** Reasons for which a container waits on its way to running. */
const BENIGN_REASONS = ["ContainerCreating", "PodInitializing"];

/** The kubelet reports a restarted container as not ready within this time. */
const STATUS_DELAY_MS = 8000;

export function isRunning(pod: Kube.V1Pod | undefined): boolean {
  return pod?.status?.containerStatuses?.some(({ state }) => state?.running !== undefined) ?? false;
}

export function isReady(subject: Kube.V1Node | Kube.V1Pod): boolean {
  return subject.status?.conditions?.some(({ type, status }) => type === "Ready" && status === "True") ?? false;
}

/** Why the pod does not run, if that will not pass by itself. */
export function troubleOf(pod: Kube.V1Pod): string | undefined {
  const unscheduled = pod.status?.conditions?.find(({ type, status }) => type === "PodScheduled" && status === "False");
  if (unscheduled !== undefined) return `cannot be scheduled (${unscheduled.message})`;
  const { state, lastState } = pod.status?.containerStatuses?.[0] ?? {};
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
function hasBeenReady({ status }: Kube.V1Pod): boolean {
  const container = status?.containerStatuses?.[0];
  const changedAt = status?.conditions?.find(({ type }) => type === "ContainersReady")?.lastTransitionTime;
  const sinceStartMs =
    new Date(changedAt ?? 0).getTime() - new Date(container?.state?.running?.startedAt ?? 0).getTime();
  return container?.ready === true || sinceStartMs > STATUS_DELAY_MS;
}
