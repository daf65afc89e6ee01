// The routers of a sharded cluster: a StatefulSet, so that each has a name of its own and keeps an app's cursors.
import * as k8s from "@pulumi/kubernetes";
import { stringify } from "yaml";
import { readScript } from "../../clients/kubernetes/script";
import { imageOf, memberSpecs } from "../../schema/deployment";
import { mongosConfig } from "../../schema/mongod/options";
import type { Parts } from "../../schema/sharding";
import { seedListOf } from "../../schema/uri";
import { digest } from "../../shared/digest";
import { TEMPLATE_ANNOTATION, VERSION_ANNOTATION, selectorLabels } from "../../shared/names";
import { PORT } from "../../shared/setConfig";
import { UNKNOWN, hasUnknown } from "../../shared/values";
import { envOf, kernelCheckEnv, resourcesOf, unlessEmpty } from "../pod/options";
import { placement } from "../pod/placement";
import { CONFINED, podSecurityContext, runtimeVolume } from "../pod/security";
import { MEMBER_SCRIPTS, PATHS } from "../pod/template";
import type { Scope } from "../scope";
import { declareNetwork } from "./network";

export interface Routers {
  readonly statefulSet: k8s.apps.v1.StatefulSet;
  /** The digest of the pod template. */
  readonly template: string;
}

export function declareRouters(scope: Scope, parts: Parts): Routers {
  const { spec } = parts.routers;
  const { name } = spec;
  const configDB = seedListOf(parts.config.spec);
  const data = {
    "mongos.conf": stringify(mongosConfig(spec, configDB), { version: "1.1", lineWidth: 0, sortMapEntries: true }),
    "start.sh": readScript(__dirname, "../pod/startRouter.sh"),
    "ready.sh": MEMBER_SCRIPTS["ready.sh"],
  };
  const suffix = `config-${digest(data)}`;
  const configMap = scope.declare(k8s.core.v1.ConfigMap, suffix, {
    metadata: scope.metadata(`${name}-${suffix}`),
    data,
    immutable: true,
  });
  const selector = { matchLabels: selectorLabels(name) };
  scope.declare(k8s.policy.v1.PodDisruptionBudget, "", {
    metadata: scope.metadata(name),
    spec: { selector, maxUnavailable: 1 },
  });
  const pod = {
    metadata: { labels: scope.labels, annotations: spec.annotations },
    spec: routerPod(parts, `${name}-${suffix}`),
  };
  const template = hasUnknown([pod, data]) ? UNKNOWN : digest(pod);
  const annotations = { ...spec.annotations, [TEMPLATE_ANNOTATION]: template };
  const statefulSet = scope.alsoFollowing(configMap, declareNetwork(scope, spec)).declare(k8s.apps.v1.StatefulSet, "", {
    metadata: {
      ...scope.metadata(name),
      // As for the members: the provider waits for the pods, and a lost state must not end in a conflict.
      annotations: {
        "pulumi.com/waitFor": "jsonpath={.status.observedGeneration}",
        "pulumi.com/patchForce": "true",
        [VERSION_ANNOTATION]: spec.version,
      },
    },
    spec: {
      serviceName: name,
      replicas: memberSpecs(spec).length,
      selector,
      podManagementPolicy: "Parallel",
      // The cluster's plan restarts them, one at a time.
      updateStrategy: { type: "OnDelete" },
      template: { ...pod, metadata: { ...pod.metadata, annotations } },
    },
  });
  return { statefulSet, template };
}

function routerPod({ first, routers: { spec } }: Parts, configMapName: string): k8s.types.input.core.v1.PodSpec {
  return {
    serviceAccountName: first.spec.name,
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    securityContext: podSecurityContext(spec),
    priorityClassName: spec.priorityClassName,
    tolerations: spec.tolerations,
    nodeSelector: unlessEmpty(spec.nodeSelector),
    imagePullSecrets: spec.imagePullSecrets?.map((name) => ({ name })),
    ...placement(spec),
    containers: [
      {
        name: "mongos",
        image: imageOf(spec),
        command: ["bash", `${PATHS.config}/start.sh`],
        env: [
          { name: "POD_IPS", valueFrom: { fieldRef: { fieldPath: "status.podIPs" } } },
          ...kernelCheckEnv(spec),
          ...envOf(spec),
        ],
        ports: [{ name: "mongodb", containerPort: PORT }],
        resources: resourcesOf(spec.resources),
        securityContext: CONFINED,
        readinessProbe: {
          exec: { command: ["bash", `${PATHS.config}/ready.sh`] },
          periodSeconds: 5,
          timeoutSeconds: 5,
          failureThreshold: 2,
        },
        volumeMounts: [
          { name: "config", mountPath: PATHS.config, readOnly: true },
          { name: "runtime", mountPath: PATHS.runtime, readOnly: true },
          { name: "scratch", mountPath: PATHS.scratch },
        ],
      },
    ],
    volumes: [
      { name: "config", configMap: { name: configMapName } },
      runtimeVolume(first.spec.name, ["keyfile", "tls-mode", "tls.pem", "ca.crt"]),
      { name: "scratch", emptyDir: { medium: "Memory" } },
    ],
  };
}
