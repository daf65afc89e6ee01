import { type Kube, type KubernetesApi, namespaced } from "../../../clients/kubernetes/api";
import { type SetName, claimName, podName } from "../../../shared/names";
import { best } from "../../../shared/values";

const CLASSES = "/apis/storage.k8s.io/v1/storageclasses";
const DEFAULT_ANNOTATIONS = [
  "storageclass.kubernetes.io/is-default-class",
  "storageclass.beta.kubernetes.io/is-default-class",
];

export function readClass(api: KubernetesApi, name: string): Promise<Kube.V1StorageClass | undefined> {
  return api.get(`${CLASSES}/${name}`);
}

export function isDefault({ metadata }: Kube.V1StorageClass): boolean {
  return DEFAULT_ANNOTATIONS.some((key) => metadata?.annotations?.[key] === "true");
}

/** Of several defaults the newest, as Kubernetes chooses. */
export async function defaultClass(api: KubernetesApi): Promise<string | undefined> {
  const defaults = (await api.list<Kube.V1StorageClass>(CLASSES)).filter(isDefault);
  return best(defaults, ({ metadata }) => [new Date(metadata?.creationTimestamp ?? 0).getTime()])?.metadata?.name;
}

/** The class of the StatefulSet of this name or, as after a destroy, of its first claim. Undefined for a new one. */
export async function classInUse(api: KubernetesApi, { name, namespace }: SetName): Promise<string | undefined> {
  const [statefulSet, claim] = await Promise.all([
    api.get<Kube.V1StatefulSet>(namespaced(namespace, "statefulsets", name)),
    api.get<Kube.V1PersistentVolumeClaim>(namespaced(namespace, "persistentvolumeclaims", claimName(podName(name, 0)))),
  ]);
  return (
    statefulSet?.spec?.volumeClaimTemplates?.[0]?.spec?.storageClassName || claim?.spec?.storageClassName || undefined
  );
}
