// Tells a pod that waits for a volume or a node on its way from a pod that no node will ever take.
import { type Kube, unlessForbidden } from "../../clients/kubernetes/api";
import { NODES } from "../../clients/kubernetes/paths";
import type { Cluster } from "../context";
import { isNodeComing, timeOf } from "./events";
import { schedulingFailureOf } from "./podState";

const AWAITED = /unbound immediate PersistentVolumeClaims|no nodes available to schedule pods/;
/** Such as node.kubernetes.io/not-ready, node.cilium.io/agent-not-ready and karpenter.sh/unregistered. */
const STARTUP_TAINT = /(not-ready|network-unavailable|uninitialized|unregistered)$/;
/** An older node with such a taint is broken, not joining. */
const JOINING_MS = 30 * 60_000;

/** `events` are the pod's own. False for a pod that has a node. */
export async function mayBeScheduledSoon(
  { api }: Pick<Cluster, "api">,
  pod: Kube.V1Pod,
  events: readonly Kube.CoreV1Event[],
): Promise<boolean> {
  const failure = schedulingFailureOf(pod);
  if (failure === undefined) return false;
  const { reason, message = "" } = failure;
  if (reason === "SchedulingGated" || AWAITED.test(message)) return true;
  if (isNodeComing(events)) return true;
  if (!message.includes("untolerated taint")) return false;
  // The scheduler no longer says which taint. If we may not look either, it may well be one that passes.
  const nodes = await unlessForbidden(api.list<Kube.V1Node>(NODES));
  return nodes === undefined || nodes.some(isJoining) || nodes.every(isControlPlane);
}

function isJoining({ metadata, spec }: Kube.V1Node): boolean {
  const isNew = Date.now() - timeOf(metadata?.creationTimestamp) < JOINING_MS;
  return isNew && (spec?.taints ?? []).some(({ key }) => STARTUP_TAINT.test(key));
}

/** A cluster that has only these is still waiting for its first worker. */
function isControlPlane({ spec }: Kube.V1Node): boolean {
  return (spec?.taints ?? []).some(({ key }) => key === "node-role.kubernetes.io/control-plane");
}
