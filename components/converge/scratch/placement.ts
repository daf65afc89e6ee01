// Tells a placement that suits no node from a cluster that only has no room for the scratch pod.
import type { Kube } from "../../clients/kubernetes/api";
import { same } from "../../shared/values";

/** The scheduler's reasons that would turn a member's pod away too, each with its number of nodes. */
const UNSUITED_NODES = /(\d+) node\(s\) (?:didn't match Pod's node affinity|had untolerated taint|were unschedulable)/g;

/** By default, Cluster Autoscaler and Karpenter act on a waiting pod within about 10 seconds. */
export const SCALE_UP_SECONDS = 30;

export function isSamePlacement(one: Kube.V1PodSpec, other: Kube.V1PodSpec): boolean {
  const placement = ({ nodeSelector = {}, affinity, tolerations = [] }: Kube.V1PodSpec): unknown => ({
    nodeSelector,
    nodeAffinity: affinity?.nodeAffinity ?? {},
    tolerations,
  });
  return same(placement(one), placement(other));
}

/** A message in words that we do not know gives false. */
export function suitsNoNode(schedulerMessage: string): boolean {
  const [filtering = ""] = schedulerMessage.split("preemption:");
  const nodes = /^0\/(\d+) nodes are available/.exec(filtering)?.[1];
  return Number(nodes) === [...filtering.matchAll(UNSUITED_NODES)].reduce((sum, [, count]) => sum + Number(count), 0);
}
