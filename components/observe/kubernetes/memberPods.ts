// The members' pods with their claims and nodes. The loop, the preview, `status` and `doctor` all read them here.
import {
  type Kube,
  type KubernetesApi,
  labelSelector,
  namespaced,
  unlessForbidden,
} from "../../clients/kubernetes/api";
import { NODES, claimPath } from "../../clients/kubernetes/paths";
import type { EmptyStart } from "../../shared/emptyStart";
import { HOSTNAME_LABEL, type SetName, claimName, selectorLabels, shortName } from "../../shared/names";
import type { Cluster } from "../context";
import { readEmptyStarts } from "./emptyStarts";
import { isReady, isRunning, outlookOf } from "./podState";

export function named<Item extends { metadata?: Kube.V1ObjectMeta }>(
  items: readonly Item[],
  name: string | undefined,
): Item | undefined {
  return items.find(({ metadata }) => metadata?.name === name);
}

/** Nodes only add detail, so an identity that may not read them still works. */
export async function readNode({ api }: Pick<Cluster, "api">, name: string | undefined): Promise<Kube.V1Node[]> {
  const node = name === undefined ? undefined : await unlessForbidden(api.get<Kube.V1Node>(`${NODES}/${name}`));
  return node === undefined ? [] : [node];
}

export function readClaim(cluster: Cluster, host: string): Promise<Kube.V1PersistentVolumeClaim | undefined> {
  return cluster.api.get(claimPath(cluster, host));
}

export function listPods(api: KubernetesApi, { name, namespace }: SetName): Promise<Kube.V1Pod[]> {
  return api.list(namespaced(namespace, "pods"), labelSelector(selectorLabels(name)));
}

/** With `declaredNodes`, those nodes and the node of every pod are read. Otherwise only the nodes of unready pods are. */
export async function readMemberPods(
  api: KubernetesApi,
  { name, namespace }: SetName,
  declaredNodes?: readonly (string | undefined)[],
): Promise<MemberPods> {
  const pods = await listPods(api, { name, namespace });
  const podsToPlace = pods.filter((pod) => declaredNodes !== undefined || !isReady(pod));
  const nodeNames = new Set([...podsToPlace.map((pod) => pod.spec?.nodeName), ...(declaredNodes ?? [])]);
  // After the pods: a pod's claim is made before the pod, so a claim that is missing now is really gone.
  const [claims, nodes, emptyStarts] = await Promise.all([
    // Not by label: a claim that was restored by hand has none.
    api.list<Kube.V1PersistentVolumeClaim>(namespaced(namespace, "persistentvolumeclaims")),
    Promise.all([...nodeNames].map((node) => readNode({ api }, node))),
    readEmptyStarts(api, pods),
  ]);
  return new MemberPods(pods, claims, nodes.flat(), emptyStarts);
}

export class MemberPods {
  constructor(
    readonly all: readonly Kube.V1Pod[],
    readonly claims: readonly Kube.V1PersistentVolumeClaim[],
    readonly nodes: readonly Kube.V1Node[],
    /** By pod, for those whose start script waits on an empty directory. */
    private readonly emptyStarts: ReadonlyMap<string, EmptyStart>,
  ) {}

  pod(host: string): Kube.V1Pod | undefined {
    return named(this.all, shortName(host));
  }

  claim(host: string): Kube.V1PersistentVolumeClaim | undefined {
    return named(this.claims, claimName(shortName(host)));
  }

  node(name: string | undefined): Kube.V1Node | undefined {
    if (name === undefined) return undefined;
    return named(this.nodes, name) ?? this.nodes.find(({ metadata }) => metadata?.labels?.[HOSTNAME_LABEL] === name);
  }

  isOnLostNode(host: string): boolean {
    const node = this.node(this.pod(host)?.spec?.nodeName);
    return node !== undefined && !isReady(node);
  }

  /** Present while the member waits on an empty directory. The log of a pod on a lost node may be out of date. */
  emptyStart(host: string): EmptyStart | undefined {
    return this.isOnLostNode(host) ? undefined : this.emptyStarts.get(shortName(host));
  }

  /** Its container runs, as far as Kubernetes can tell. */
  runs(host: string): boolean {
    return isRunning(this.pod(host)) && !this.isOnLostNode(host);
  }

  outlook(host: string, events?: readonly Kube.CoreV1Event[], since?: number): ReturnType<typeof outlookOf> {
    return outlookOf(this.pod(host), this.isOnLostNode(host), events, since);
  }
}
