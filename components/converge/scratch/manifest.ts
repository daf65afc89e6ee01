// A member's pod, made into one that holds no data, serves nobody and ends by itself.
import type { Kube } from "../../clients/kubernetes/api";
import { readScript } from "../../clients/kubernetes/script";
import { CONTAINER, DATA_VOLUME, HOSTNAME_LABEL, MEMBER_LABEL, selectorLabels } from "../../shared/names";
import { parseQuantity } from "../../shared/quantity";

export interface MemberTemplate {
  readonly metadata: Pick<Kube.V1ObjectMeta, "labels" | "annotations">;
  readonly spec: Kube.V1PodSpec;
}

/** Its value is the StatefulSet's name. */
export const SCRATCH_LABEL = "mongodb-replica-set/scratch-of";

/** For the pull of the image and the start of mongod together. Kubernetes stops the pod after this time. */
export const DEADLINE_SECONDS = 1800;

/** An empty mongod needs little, and the members' nodes seldom have room for another whole member. */
const LARGEST_REQUESTS = { cpu: "100m", memory: "256Mi" };

/** Volumes of these kinds hold no data that a second mongod could harm, and bind nothing that a member needs. */
function isHarmless({ configMap, secret, projected, downwardAPI, emptyDir, image, csi }: Kube.V1Volume): boolean {
  return [configMap, secret, projected, downwardAPI, emptyDir, image].some(Boolean) || csi?.readOnly === true;
}

function smallResources({ requests, limits }: Kube.V1ResourceRequirements = {}): Kube.V1ResourceRequirements {
  const request = (name: keyof typeof LARGEST_REQUESTS): string => {
    const declared = requests?.[name] ?? limits?.[name] ?? LARGEST_REQUESTS[name];
    return parseQuantity(declared) < parseQuantity(LARGEST_REQUESTS[name]) ? declared : LARGEST_REQUESTS[name];
  };
  return {
    requests: { cpu: request("cpu"), memory: request("memory") },
    // The limits stay, because mongod sizes itself by them.
    limits: Object.fromEntries(Object.entries(limits ?? {}).filter(([name]) => name in LARGEST_REQUESTS)),
  };
}

function scratchContainer(container: Kube.V1Container): Kube.V1Container {
  const { name, image, imagePullPolicy, securityContext, command = [], env = [], volumeMounts } = container;
  const shared = { name, image, imagePullPolicy, securityContext, resources: smallResources(container.resources) };
  // A sidecar might reach the members or report to the outside, so only the pull of its image is tried.
  if (name !== CONTAINER) return { ...shared, command: ["true"] };
  return {
    ...shared,
    command: ["bash", "-c", readScript(__dirname, "watchStart.sh"), "scratch", ...command],
    // Without it, the start script holds a mongod whose directory is empty.
    env: [...env, { name: "SCRATCH_POD", value: "1" }],
    volumeMounts,
  };
}

/** With no replica set config on its empty disk, this mongod knows of no member and contacts none. */
export function scratchPod({ metadata, spec }: MemberTemplate, owner: Kube.V1StatefulSet): Kube.V1Pod {
  const { name = "", uid = "" } = owner.metadata ?? {};
  // The user's labels stay, since an admission policy may demand them.
  const labels = Object.entries(metadata.labels ?? {}).filter(
    ([key]) => !(key in selectorLabels(name)) && key !== MEMBER_LABEL,
  );
  const besideMember = { labelSelector: owner.spec?.selector, topologyKey: HOSTNAME_LABEL };
  return {
    metadata: {
      generateName: `${name}-scratch-`,
      labels: { ...Object.fromEntries(labels), [SCRATCH_LABEL]: name },
      annotations: metadata.annotations,
      // A pod that a killed update has left goes with the set at the latest.
      ownerReferences: [{ apiVersion: "apps/v1", kind: "StatefulSet", name, uid }],
    },
    spec: {
      ...spec,
      restartPolicy: "Never",
      activeDeadlineSeconds: DEADLINE_SECONDS,
      terminationGracePeriodSeconds: 1,
      // Nobody sets this condition, so a Service of the user's that selects the pod sends it no client.
      readinessGates: [{ conditionType: SCRATCH_LABEL }],
      // It must not preempt another pod.
      priorityClassName: undefined,
      topologySpreadConstraints: undefined,
      affinity: {
        nodeAffinity: spec.affinity?.nodeAffinity,
        // A member's node has the CPU and the kernel that count, and needs the image next.
        podAffinity: {
          preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 100, podAffinityTerm: besideMember }],
        },
      },
      containers: spec.containers.map(scratchContainer),
      volumes: [...(spec.volumes ?? []), { name: DATA_VOLUME }].map((volume) =>
        isHarmless(volume) ? volume : { name: volume.name, emptyDir: {} },
      ),
    },
  };
}

/** Where a member's mongod finds files that the scratch pod lacks: on a volume left out, or written by a sidecar. */
export function emptiedPaths({ spec }: MemberTemplate): string[] {
  const sidecarMounts = spec.containers.flatMap(({ name, volumeMounts = [] }) =>
    name === CONTAINER ? [] : volumeMounts,
  );
  const emptied = (spec.volumes ?? []).filter(
    (volume) => !isHarmless(volume) || (volume.emptyDir && sidecarMounts.some(({ name }) => name === volume.name)),
  );
  const mounts = spec.containers.find(({ name }) => name === CONTAINER)?.volumeMounts ?? [];
  return mounts.filter((mount) => emptied.some(({ name }) => name === mount.name)).map(({ mountPath }) => mountPath);
}
