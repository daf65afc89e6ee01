// The pods in which the agent runs. It comes from a ConfigMap, on the official image of Node.js, and takes rclone from its
// makers' image. So users build no image of ours.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Kube } from "../../clients/kubernetes/api";
import { type PodTemplate, companionPod } from "../../pulumi/pod/companion";
import { envOf, resourcesOf } from "../../pulumi/pod/options";
import { CONFINED, runtimeVolume } from "../../pulumi/pod/security";
import type { CoreSpec } from "../../schema/keys/core";
import type { ResourcesSpec } from "../../schema/keys/pod";
import type { Images } from "./images";
import { bucketOf } from "./storage";
import { type Orders, PLACES, type Setting, type TaskKind } from "./task";

/** The members' NetworkPolicy admits the pods of this role. */
export const ROLE = "backup";
export const AGENT_CONTAINER = "agent";
export const BUNDLE_FILE = "bundle.js.br";
const BUNDLE_MOUNT = "/agent";
const LOAD_BUNDLE = `eval(zlib.brotliDecompressSync(fs.readFileSync("${BUNDLE_MOUNT}/${BUNDLE_FILE}")).toString())`;
/** A mesh's proxy then stops when the agent does, and does not keep a Job from ending. */
const NATIVE_SIDECARS = {
  "sidecar.istio.io/nativeSidecar": "true",
  "config.alpha.linkerd.io/proxy-enable-native-sidecar": "true",
};

/** What the stack says about these pods. */
export interface Kit {
  readonly set: string;
  readonly images: Images;
  /** It holds the agent. */
  readonly configMap: string;
  readonly resources?: ResourcesSpec;
  readonly jobAnnotations?: Readonly<Record<string, string>>;
}

/** What these pods take over from the members. */
export interface Surroundings extends PodTemplate {
  readonly env: readonly Kube.V1EnvVar[];
  readonly limits?: Readonly<Record<string, string>>;
}

export type Order<Kind extends TaskKind = TaskKind> = Omit<Setting, "places"> & { readonly kind: Kind } & Orders[Kind];
export type Mount = readonly [path: string, volume: Kube.V1Volume, isReadOnly?: boolean];

export const readBundle = (): string => readFileSync(join(__dirname, "agent", BUNDLE_FILE), "base64");

export function surroundingsOf(spec: CoreSpec): Surroundings {
  return { ...companionPod(spec, ROLE), env: envOf(spec) as Kube.V1EnvVar[], limits: spec.resources?.limits };
}

/** A quota may demand the limits that the members have. Without one, a limit would only slow a backup down. */
function defaultResources({ limits: { cpu, memory } = {} }: Surroundings): ResourcesSpec {
  return {
    requests: { cpu: "50m", memory: "128Mi" },
    limits: { ...(cpu && { cpu }), ...(memory && { memory: "512Mi" }) },
  };
}

function mountsFor({ set, configMap }: Kit, order: Order): Mount[] {
  const { storage, volumeHost, kind } = order;
  const secret = (name: string, secretName: string): Kube.V1Volume => ({
    name,
    secret: { secretName, defaultMode: 0o440 },
  });
  const keys = bucketOf(storage)?.secretName;
  const claimName = volumeHost === undefined ? storage.claimName : undefined;
  const needsKey = "hosts" in order || volumeHost !== undefined || kind === "serveVolume";
  const mounts: (Mount | false)[] = [
    [BUNDLE_MOUNT, { name: "agent", configMap: { name: configMap } }],
    [PLACES.work, { name: "work", emptyDir: {} }],
    needsKey && [PLACES.runtime, runtimeVolume(set, ["keyfile", "tls-mode", "ca.crt"])],
    keys !== undefined && [PLACES.keys, secret("storage-keys", keys)],
    storage.encryption !== undefined && [PLACES.encryption, secret("encryption", storage.encryption.secretName)],
    claimName !== undefined && [PLACES.volume, { name: "backups", persistentVolumeClaim: { claimName } }],
  ];
  return mounts.filter((mount) => mount !== false);
}

export function agentPod<Kind extends TaskKind>(
  kit: Kit,
  around: Surroundings,
  order: Order<Kind>,
  moreMounts: readonly Mount[] = [],
): PodTemplate {
  const { service, serviceAccountName } = bucketOf(order.storage) ?? {};
  const mounts = [...mountsFor(kit, order), ...moreMounts];
  const confined = {
    resources: resourcesOf(kit.resources ?? defaultResources(around)) as Kube.V1ResourceRequirements,
    securityContext: CONFINED,
  };
  // The kubelet would expand $(NAME).
  const task = JSON.stringify({ ...order, places: PLACES }).replaceAll("$", "\\u0024");
  const agent: Kube.V1Container = {
    name: AGENT_CONTAINER,
    image: kit.images.node,
    command: ["node", "--max-semi-space-size=2", "--eval", LOAD_BUNDLE],
    env: [{ name: "TASK", value: task }, ...around.env.filter(({ name }) => /^(https?|no)_proxy$/i.test(name))],
    volumeMounts: mounts.map(([mountPath, { name }, readOnly]) => ({ name, mountPath, readOnly })),
    ...confined,
  };
  const rclone: Kube.V1Container = {
    name: "rclone",
    image: kit.images.rclone,
    command: ["sh", "-c", `cp -f "$(command -v rclone)" ${PLACES.rclone}`],
    volumeMounts: [{ name: "work", mountPath: PLACES.work }],
    ...confined,
  };
  const usesAzureIdentity = service === "azure" && serviceAccountName !== undefined;
  return {
    metadata: {
      labels: { ...around.metadata.labels, ...(usesAzureIdentity && { "azure.workload.identity/use": "true" }) },
      annotations: {
        ...NATIVE_SIDECARS,
        ...around.metadata.annotations,
        ...(order.kind !== "follow" && kit.jobAnnotations),
      },
    },
    spec: {
      ...around.spec,
      serviceAccountName: serviceAccountName ?? around.spec.serviceAccountName,
      initContainers: [rclone],
      containers: [agent],
      volumes: mounts.map(([, volume]) => volume),
    },
  };
}
