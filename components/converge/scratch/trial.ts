// Runs the scratch pod and reads how it ended.
import {
  FIELD_MANAGER,
  type Kube,
  type KubernetesApi,
  KubernetesError,
  labelSelector,
  namespaced,
} from "../../clients/kubernetes/api";
import { NODES } from "../../clients/kubernetes/paths";
import { watchPod } from "../../clients/kubernetes/watch";
import { warn } from "../../clients/log";
import { POLL_MS, type Watch, awaitEvent, pollUntil } from "../../clients/poll";
import { eventsOf, isNodeComing } from "../../observe/kubernetes/events";
import { fatalLines } from "../../observe/kubernetes/explain";
import { isReady, schedulingFailureOf } from "../../observe/kubernetes/podState";
import { CONTAINER } from "../../shared/names";
import { messageOf } from "../../shared/problem";
import { DEADLINE_SECONDS, type MemberTemplate, SCRATCH_LABEL, emptiedPaths, scratchPod } from "./manifest";
import { SCALE_UP_SECONDS, isSamePlacement, suitsNoNode } from "./placement";

/** `untried`: the cluster did not let the pod run, which says nothing of the change. */
export type Outcome = { readonly kind: "started" } | { readonly kind: "failed" | "untried"; readonly reason: string };

/** The same update may still be making a node, or a claim or a Secret that the pod mounts. */
const SCHEDULING_SECONDS = 10;
const SETUP_SECONDS = 60;
const LONGEST_PAUSE_MS = 2000;
const DELETION_MS = 10_000;
const API_OUTAGE_MS = 60_000;

const BAD_IMAGE = /^(ErrImage|ImagePullBackOff|InvalidImageName|ImageInspectError|SignatureValidationFailed)/;

const failed = (reason: string): Outcome => ({ kind: "failed", reason });
const untried = (reason: string): Outcome => ({ kind: "untried", reason });

/** RBAC, a quota and Pod Security answer 403. Admission webhooks and policies choose their own status. */
function isDenial(error: unknown): boolean {
  if (!(error instanceof KubernetesError) || error.status === undefined) return false;
  return [400, 403, 422].includes(error.status) || error.message.includes("webhook");
}

export async function tryInScratchPod(
  api: KubernetesApi,
  template: MemberTemplate,
  statefulSet: Kube.V1StatefulSet,
): Promise<Outcome> {
  const { namespace = "" } = statefulSet.metadata ?? {};
  const missing = await missingClaim(api, namespace, template);
  if (missing !== undefined) return failed(`the claim ${missing} does not exist`);
  const liveTemplate = statefulSet.spec?.template as MemberTemplate;
  const path = `${namespaced(namespace, "pods")}?fieldManager=${FIELD_MANAGER}`;
  let pod: Kube.V1Pod;
  try {
    pod = JSON.parse(await api.request("POST", path, scratchPod(template, statefulSet))) as Kube.V1Pod;
  } catch (error) {
    if (!isDenial(error)) throw error;
    // If the same pod is admitted with the live template, then the change is at fault, and a member's pod would be
    // denied too. A quota is another matter, because a member that restarts gives its own share back.
    const live = scratchPod(liveTemplate, statefulSet);
    const isLiveAdmitted = await api.request("POST", `${path}&dryRun=All`, live).then(
      () => true,
      () => false,
    );
    return (isLiveAdmitted && !messageOf(error).includes("quota") ? failed : untried)(messageOf(error));
  }
  let outcome: Outcome | undefined;
  try {
    outcome = await awaitOutcome(api, pod, emptiedPaths(template), !isSamePlacement(template.spec, liveTemplate.spec));
    return outcome;
  } finally {
    // A pod whose mongod has ended is gone before the first member has shut down.
    await deleteScratchPods(api, statefulSet, outcome?.kind === "started" ? 0 : DELETION_MS);
  }
}

/** The scratch pod mounts no claim, so it would start where a member's pod cannot. */
async function missingClaim(
  api: KubernetesApi,
  namespace: string,
  { spec }: MemberTemplate,
): Promise<string | undefined> {
  for (const name of (spec.volumes ?? []).flatMap((volume) => volume.persistentVolumeClaim?.claimName ?? [])) {
    const exists = async (): Promise<boolean> =>
      (await api.get(namespaced(namespace, "persistentvolumeclaims", name))) !== undefined;
    if (!(await pollUntil(1000 * SCHEDULING_SECONDS, exists))) return name;
  }
  return undefined;
}

/** Those of a killed update too. Each ends by itself, so a failure to delete one stops nothing. */
export async function deleteScratchPods(
  api: KubernetesApi,
  { metadata }: Kube.V1StatefulSet,
  patienceMs = DELETION_MS,
): Promise<void> {
  const { namespace = "", name = "" } = metadata ?? {};
  try {
    const pods = await api.list<Kube.V1Pod>(namespaced(namespace, "pods"), labelSelector({ [SCRATCH_LABEL]: name }));
    // Never by force: kubelet 1.34 can crash when a pod vanishes while it is starting that pod's containers.
    await Promise.all(pods.map((pod) => api.delete(pathOf(pod))));
    // Until it is gone, it counts against a quota that the restarted member needs.
    const isGone = async (pod: Kube.V1Pod): Promise<boolean> => (await api.get(pathOf(pod))) === undefined;
    await Promise.all(pods.map((pod) => pollUntil(patienceMs, () => isGone(pod))));
  } catch (error) {
    warn(`${name}: a scratch pod may be left: ${messageOf(error)}`);
  }
}

function pathOf({ metadata }: Kube.V1Pod): string {
  return namespaced(metadata?.namespace ?? "", "pods", metadata?.name);
}

async function awaitOutcome(
  api: KubernetesApi,
  created: Kube.V1Pod,
  emptied: readonly string[],
  isPlacementNew: boolean,
): Promise<Outcome> {
  const startedAt = Date.now();
  for (let answeredAt = startedAt; ;) {
    const seconds = (Date.now() - startedAt) / 1000;
    const watches: Watch[] = [];
    try {
      const pod = await api.get<Kube.V1Pod>(pathOf(created));
      if (pod === undefined || pod.metadata?.deletionTimestamp) return untried("something deleted the pod");
      const outcome = (await ending(api, pod, emptied)) ?? (await obstacle(api, pod, seconds, isPlacementNew));
      if (outcome !== undefined) return outcome;
      answeredAt = Date.now();
      const hasChanged = ({ metadata }: Kube.V1Pod): boolean =>
        metadata?.resourceVersion !== pod.metadata?.resourceVersion;
      watches.push((signal) => watchPod(api, created.metadata ?? {}, hasChanged, signal));
    } catch (error) {
      if (isDenial(error)) return untried(messageOf(error));
      if (Date.now() - answeredAt > API_OUTAGE_MS) throw error;
    }
    await awaitEvent(watches, LONGEST_PAUSE_MS, seconds < SETUP_SECONDS ? POLL_MS : LONGEST_PAUSE_MS);
  }
}

/** What the containers have come to, if they have come to anything. */
async function ending(api: KubernetesApi, pod: Kube.V1Pod, emptied: readonly string[]): Promise<Outcome | undefined> {
  const { containerStatuses = [], reason, message } = pod.status ?? {};
  const unpulled = containerStatuses.find(({ state }) => BAD_IMAGE.test(state?.waiting?.reason ?? ""));
  if (unpulled !== undefined) {
    const { reason, message } = unpulled.state?.waiting ?? {};
    return failed(`the image ${unpulled.image} cannot be pulled (${reason}: ${message})`);
  }
  // The pod has a reason of its own only when its node has turned it away, evicted it or ended it.
  if (reason !== undefined && reason !== "DeadlineExceeded") return untried(`${reason}: ${message}`);

  const exit = containerStatuses.find(({ name }) => name === CONTAINER)?.state?.terminated;
  if (exit === undefined) return undefined;
  if (exit.exitCode === 0) {
    const isPulling = containerStatuses.some(({ state }) => state?.waiting?.reason === "ContainerCreating");
    return isPulling ? undefined : { kind: "started" };
  }
  const words = await api
    .request("GET", `${pathOf(pod)}/log?container=${CONTAINER}&tailLines=300`)
    .then(fatalLines, (error: unknown) => `its log could not be read: ${messageOf(error)}`);
  const lacking = emptied.find((path) => words.includes(path));
  if (lacking !== undefined) return untried(`mongod needs ${lacking}, which is empty in the scratch pod: ${words}`);
  return failed(`mongod exited with code ${exit.exitCode} (${exit.reason}): ${words || exit.message || "no message"}`);
}

/** Why to stop waiting for a pod whose containers have not ended. */
async function obstacle(
  api: KubernetesApi,
  pod: Kube.V1Pod,
  seconds: number,
  isPlacementNew: boolean,
): Promise<Outcome | undefined> {
  const { containerStatuses = [] } = pod.status ?? {};
  const unscheduled = schedulingFailureOf(pod);
  if (unscheduled !== undefined && seconds > SCHEDULING_SECONDS) {
    const { message = "" } = unscheduled;
    if (!isPlacementNew || !suitsNoNode(message) || isNodeComing(await eventsOf({ api }, pod.metadata)))
      return untried(`it cannot be scheduled (${message})`);
    if (seconds < SCALE_UP_SECONDS) return undefined;
    return failed(
      `no node suits the new nodeSelector, affinity and tolerations (${message}); correct them, or add such a node first`,
    );
  }
  if (seconds < SETUP_SECONDS) return undefined;
  if (seconds > DEADLINE_SECONDS) return failed(`the pod did not start within ${DEADLINE_SECONDS / 60} minutes`);

  const state = containerStatuses.find(({ name }) => name === CONTAINER)?.state;
  if (state === undefined) return untried("no node has taken the pod up");
  const node = await api.get<Kube.V1Node>(`${NODES}/${pod.spec?.nodeName}`).catch(() => undefined);
  if (node !== undefined && !isReady(node)) return untried(`its node ${pod.spec?.nodeName} is not ready`);
  if (state.waiting === undefined) return undefined;
  if (state.waiting.reason?.startsWith("CreateContainer"))
    return failed(`mongod's container cannot be made (${state.waiting.reason}: ${state.waiting.message})`);

  const events = await eventsOf({ api }, pod.metadata);
  // The kubelet pulls only once the volumes and the sandbox stand, so earlier warnings are over.
  if (events.some(({ reason }) => reason === "Pulling" || reason === "Pulled")) return undefined;
  const warning = events.findLast(({ type, reason }) => type === "Warning" && reason !== "FailedScheduling");
  if (warning === undefined) return undefined;
  return (warning.reason === "FailedMount" ? failed : untried)(`${warning.reason}: ${warning.message}`);
}
