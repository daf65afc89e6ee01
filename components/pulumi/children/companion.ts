import * as k8s from "@pulumi/kubernetes";
import { DEFAULT_PROGRESS_TIMEOUT_SECONDS } from "../../shared/units";
import type { CoreSpec } from "../../schema/keys/core";
import { digest } from "../../shared/digest";
import { UNKNOWN, hasUnknown } from "../../shared/values";
import { type PodTemplate, companionLabels, companionName } from "../pod/companion";
import type { Scope } from "../scope";

/** A Deployment of one pod beside the members. The pod restarts when `follows` changes, and stops while the set is paused. */
export function declareCompanion(
  scope: Scope,
  spec: CoreSpec,
  role: string,
  { metadata, spec: pod }: PodTemplate,
  follows: unknown,
  matchLabels = companionLabels(spec.name, role),
): k8s.apps.v1.Deployment {
  const annotations = {
    ...metadata.annotations,
    "mongodb-replica-set/follows": hasUnknown(follows) ? UNKNOWN : digest(follows),
  };
  return scope.declare(k8s.apps.v1.Deployment, role, {
    metadata: {
      ...scope.metadata(companionName(spec.name, role)),
      annotations: {
        "pulumi.com/timeoutSeconds": String(spec.progressTimeoutSeconds ?? DEFAULT_PROGRESS_TIMEOUT_SECONDS),
        "pulumi.com/patchForce": "true",
      },
    },
    spec: {
      replicas: spec.paused ? 0 : 1,
      selector: { matchLabels },
      // The old pod goes first, to free its volume. Recreate would wait forever for a pod on a lost node.
      strategy: { type: "RollingUpdate", rollingUpdate: { maxSurge: 0, maxUnavailable: 1 } },
      template: { metadata: { ...metadata, annotations }, spec: pod as k8s.types.input.core.v1.PodSpec },
    },
  });
}
