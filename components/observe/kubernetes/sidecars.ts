// What a pod's status says about the containers that run beside its mongod, injected ones too.
import type { Kube } from "../../clients/kubernetes/api";
import type { Sidecar } from "../../plan/observed";
import { CONTAINER } from "../../shared/names";
import { timeOf } from "./events";

/** A container that crashes runs for a moment each time. So it must outlast its last run by this time. */
const STEADY_MS = 10_000;
const LONGEST_WATCH_MS = 60_000;

/** Those that are not known to run steadily. The pod is then not ready, though its mongod may serve. */
export function unsteadySidecarsOf({ spec, status }: Kube.V1Pod): Sidecar[] {
  const keepsRunning = ({ name }: Kube.V1ContainerStatus): boolean =>
    spec?.initContainers?.find((container) => container.name === name)?.restartPolicy === "Always";
  return [...(status?.initContainerStatuses ?? []).filter(keepsRunning), ...(status?.containerStatuses ?? [])]
    .filter(({ name }) => name !== CONTAINER)
    .flatMap((container) => (runsSteadily(container) ? [] : { name: container.name, trouble: troubleOf(container) }));
}

export function sidecarTroublesOf(pod: Kube.V1Pod): string[] {
  return unsteadySidecarsOf(pod).flatMap(({ name, trouble }) =>
    trouble === undefined ? [] : `${name} in ${pod.metadata?.name} ${trouble}`,
  );
}

function runsSteadily({ state, lastState }: Kube.V1ContainerStatus): boolean {
  if (state?.running === undefined) return false;
  const { startedAt, finishedAt } = lastState?.terminated ?? {};
  const lastRunMs = timeOf(finishedAt) - timeOf(startedAt);
  return Date.now() - timeOf(state.running.startedAt) >= Math.min(lastRunMs + STEADY_MS, LONGEST_WATCH_MS);
}

/** A sidecar must keep running, so even an exit with 0 is a fault. */
function troubleOf({ state, lastState }: Kube.V1ContainerStatus): string | undefined {
  const { reason, message } = state?.waiting ?? {};
  const exit = state?.terminated ?? (reason === "CrashLoopBackOff" ? lastState?.terminated : undefined);
  if (exit !== undefined) return `exited with code ${exit.exitCode} (${exit.message ?? exit.reason})`;
  const isOnItsWay = reason === undefined || reason === "ContainerCreating" || reason === "PodInitializing";
  return isOnItsWay ? undefined : `cannot start (${reason}: ${message})`;
}
