import type * as k8s from "@pulumi/kubernetes";
import { readScript } from "../../clients/kubernetes/script";
import { imageOf, tlsOf } from "../../schema/deployment";
import type { CoreSpec } from "../../schema/keys/core";
import { CONTAINER, DATA_MOUNT, DATA_VOLUME, OPTIONS_ANNOTATION, RUNTIME_MOUNT } from "../../shared/names";
import { PORT } from "../../shared/setConfig";
import { envOf, kernelCheckEnv, mountsOf, resourcesOf, sidecarsOf, unlessEmpty, volumesOf } from "./options";
import { placement } from "./placement";
import { CONFINED, podSecurityContext, runtimeVolume } from "./security";

type PodSpec = k8s.types.input.core.v1.PodSpec;

/** The scripts name these too. */
export const PATHS = { data: DATA_MOUNT, config: "/etc/mongod", runtime: RUNTIME_MOUNT, scratch: "/tmp" } as const;

/** They lie in the pod's ConfigMap, beside mongod.conf. */
export const MEMBER_SCRIPTS = {
  "start.sh": readScript(__dirname, "start.sh"),
  "ready.sh": readScript(__dirname, "ready.sh"),
  "last-write.sh": readScript(__dirname, "lastWrite.sh"),
};

/** Nothing in it depends on the number of members, so scaling restarts none. */
export function memberPod(spec: CoreSpec, configMapName: string, isForBackups = false): PodSpec {
  const fromField = (name: string, fieldPath: string): k8s.types.input.core.v1.EnvVar => ({
    name,
    valueFrom: { fieldRef: { fieldPath } },
  });
  return {
    serviceAccountName: spec.name,
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    // Room for the last checkpoint of a large cache; a pod that stops sooner is not kept waiting.
    terminationGracePeriodSeconds: 120,
    securityContext: podSecurityContext(spec),
    priorityClassName: spec.priorityClassName,
    tolerations: spec.tolerations,
    nodeSelector: unlessEmpty(spec.nodeSelector),
    imagePullSecrets: spec.imagePullSecrets?.map((name) => ({ name })),
    ...(isForBackups ? { affinity: unlessEmpty(spec.affinity) } : placement(spec)),
    containers: [
      {
        name: CONTAINER,
        image: imageOf(spec),
        // In place of the image's entry point, which would put a user into every empty member.
        command: ["bash", `${PATHS.config}/start.sh`],
        env: [
          { name: "SET_NAME", value: spec.name },
          fromField("POD_NAME", "metadata.name"),
          fromField("POD_IPS", "status.podIPs"),
          fromField("LIVE_OPTIONS", `metadata.annotations['${OPTIONS_ANNOTATION}']`),
          ...(tlsOf(spec) && spec.externalMembers?.length ? [{ name: "HAS_EXTERNAL_MEMBERS", value: "true" }] : []),
          ...kernelCheckEnv(spec),
          ...envOf(spec),
        ],
        // The SRV records list only the pods whose port is called mongodb; see children/network.ts.
        ports: [{ name: isForBackups ? "backup-member" : "mongodb", containerPort: PORT }],
        resources: resourcesOf(spec.resources),
        securityContext: CONFINED,
        // No liveness probe: it could kill a member in initial sync or recovery.
        readinessProbe: {
          exec: { command: ["bash", `${PATHS.config}/ready.sh`] },
          periodSeconds: 5,
          timeoutSeconds: 5,
          failureThreshold: 2,
        },
        volumeMounts: [
          { name: DATA_VOLUME, mountPath: PATHS.data },
          { name: "config", mountPath: PATHS.config, readOnly: true },
          { name: "runtime", mountPath: PATHS.runtime, readOnly: true },
          { name: "scratch", mountPath: PATHS.scratch },
          ...mountsOf(spec.extraVolumeMounts),
        ],
      },
      ...sidecarsOf(spec),
    ],
    volumes: [
      { name: "config", configMap: { name: configMapName } },
      runtimeVolume(spec.name, RUNTIME_FILES),
      { name: "scratch", emptyDir: { medium: "Memory" } },
      ...volumesOf(spec),
    ],
  };
}

const RUNTIME_FILES = [
  "keyfile",
  "tls-mode",
  "tls.pem",
  "ca.crt",
  "oplog-size",
  "oplog-retention",
  "set-aside",
  "voters",
];
