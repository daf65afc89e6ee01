// What the pods beside the members have in common, such as the backup agents and the exporter.
import type { Kube } from "../../clients/kubernetes/api";
import type { CoreSpec } from "../../schema/keys/core";
import { digest } from "../../shared/digest";
import { INSTANCE_LABEL } from "../../shared/names";
import { unlessEmpty } from "./options";
import { podSecurityContext } from "./security";

/** By default a pod stays on a lost node for five minutes. These pods hold no data, so they move sooner. */
const SECONDS_ON_LOST_NODE = 30;
const LOST_NODE_TAINTS = ["node.kubernetes.io/not-ready", "node.kubernetes.io/unreachable"];

export interface PodTemplate {
  readonly metadata: Pick<Kube.V1ObjectMeta, "labels" | "annotations">;
  readonly spec: Kube.V1PodSpec;
}

/** A CronJob's name has at most 52 characters, and so has a set's. */
export function companionName(set: string, role: string): string {
  const name = `${set}-${role}`;
  return name.length <= 52 ? name : `${set.slice(0, 40 - role.length)}-${digest(set)}-${role}`;
}

/** The members' Service, StatefulSets and disruption budget select neither of these labels. */
export function companionLabels(set: string, role: string): Record<string, string> {
  return { "app.kubernetes.io/name": `mongodb-${role}`, "mongodb-replica-set/companion-of": set };
}

/** A pod with no container yet. It runs as the members' user, and where they may run. */
export function companionPod(spec: CoreSpec, role: string): PodTemplate {
  const labels = Object.entries(spec.labels ?? {}).filter(([key]) => key !== INSTANCE_LABEL);
  const leavesLostNode = LOST_NODE_TAINTS.map((key) => ({
    key,
    operator: "Exists",
    effect: "NoExecute",
    tolerationSeconds: SECONDS_ON_LOST_NODE,
  }));
  return {
    metadata: {
      labels: { ...Object.fromEntries(labels), ...companionLabels(spec.name, role) },
      annotations: unlessEmpty(spec.annotations),
    },
    spec: {
      serviceAccountName: spec.name,
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      terminationGracePeriodSeconds: 10,
      securityContext: podSecurityContext(spec),
      tolerations: [...leavesLostNode, ...(spec.tolerations ?? [])],
      nodeSelector: unlessEmpty(spec.nodeSelector),
      imagePullSecrets: unlessEmpty(spec.imagePullSecrets?.map((name) => ({ name }))),
      containers: [],
    },
  };
}

/** Lets the pods of this role through the set's NetworkPolicy, if it has one. */
export function admitting<Spec extends CoreSpec>(spec: Spec, role: string, set = spec.name): Spec {
  const { networkPolicy } = spec;
  const podLabels = companionLabels(set, role);
  return { ...spec, networkPolicy: networkPolicy && { clients: [...networkPolicy.clients, { podLabels }] } };
}
