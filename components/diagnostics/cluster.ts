// What Kubernetes knows about the members: where their pods are, and why some do not run.
import { type Kube, type KubernetesApi, labelSelector, namespaced, unlessForbidden } from "../connect/kubernetesApi";
import { readEmptyStarts } from "../converge/workload/emptyStarts";
import { WAITS_EMPTY } from "../spec/emptyStart";
import { lastWords } from "../converge/workload/explain";
import { NODES } from "../converge/workload/paths";
import { isReady, isRunning, outlookOf } from "../converge/workload/podState";
import { ZONE_LABEL, claimName, memberHost, selectorLabels, shortName } from "../spec/names";
import type { Placement } from "./status";
import type { Target } from "./target";

export interface ClusterFacts {
  /** By host, for each pod that is declared or exists. */
  readonly placements: Readonly<Record<string, Placement>>;
  readonly unboundClaims: readonly { readonly claim: string; readonly reason: string }[];
  /** Whether the cluster's nodes lie in more than one zone. Absent for an identity that may not read nodes. */
  readonly hasSeveralZones?: boolean;
}

/** Undefined for a set that is not on Kubernetes, or is known only by its URI. */
export async function observePods({ inputs, kubernetes }: Target): Promise<ClusterFacts | undefined> {
  const workload = inputs?.workload;
  if (kubernetes === undefined || workload === undefined) return undefined;
  const { api, set } = kubernetes;
  const ours = labelSelector(selectorLabels(set.name));
  const [pods, claims, warnings] = await Promise.all([
    api.list<Kube.V1Pod>(namespaced(set.namespace, "pods"), ours),
    api.list<Kube.V1PersistentVolumeClaim>(namespaced(set.namespace, "persistentvolumeclaims"), ours),
    unlessForbidden(api.list<Kube.CoreV1Event>(namespaced(set.namespace, "events"), { fieldSelector: "type=Warning" })),
  ]);
  const lastWarning = ({ metadata }: { metadata?: Kube.V1ObjectMeta }): string | undefined =>
    warnings?.findLast(({ involvedObject }) => involvedObject.uid === metadata?.uid)?.message;

  const nodeNames = [...new Set(pods.flatMap((pod) => pod.spec?.nodeName ?? []))];
  const nodes = await unlessForbidden(Promise.all(nodeNames.map((name) => api.get<Kube.V1Node>(`${NODES}/${name}`))));
  const emptyStarts = await readEmptyStarts(api, pods);

  const place = async (host: string): Promise<Placement> => {
    const pod = pods.find(({ metadata }) => metadata?.name === shortName(host));
    const node = nodes?.find((candidate) => candidate?.metadata?.name === pod?.spec?.nodeName);
    const where = { node: pod?.spec?.nodeName, zone: node?.metadata?.labels?.[ZONE_LABEL] };
    const nodeIsLost = node !== undefined && !isReady(node);
    const emptyStart = emptyStarts.get(shortName(host));
    if (emptyStart && !nodeIsLost) return { ...where, podTrouble: `${WAITS_EMPTY}${emptyStart.reason}` };
    if (isRunning(pod) && !nodeIsLost) return where;
    const { health, note } = outlookOf(pod, nodeIsLost) ?? {};
    // A mount that fails shows only as an event, and a crash only in the log.
    const detail = pod && (health === "starting" ? lastWarning(pod) : !nodeIsLost && (await lastWords({ api }, pod)));
    return { ...where, podTrouble: detail ? `${note}: ${detail}` : note };
  };
  const ordinals = pods.flatMap(
    ({ metadata }) => new RegExp(`^${set.name}-(\\d+)$`).exec(metadata?.name ?? "")?.[1] ?? [],
  );
  const hosts = new Set([
    ...workload.pods.map(({ host }) => host),
    ...ordinals.map((ordinal) => memberHost(set, workload.clusterDomain, Number(ordinal))),
  ]);
  const placements = Object.fromEntries(
    await Promise.all([...hosts].map(async (host) => [host, await place(host)] as const)),
  );

  // Claims of members that have left stay behind on purpose.
  const inUse = [...hosts].map((host) => claimName(shortName(host)));
  const unboundClaims = claims
    .filter(({ metadata, status }) => inUse.includes(metadata?.name ?? "") && status?.phase !== "Bound")
    .map((claim) => ({
      claim: claim.metadata?.name ?? "",
      reason: `${claim.status?.phase}, ${lastWarning(claim) ?? `in the storage class ${claim.spec?.storageClassName}`}`,
    }));
  const zones = new Set(Object.values(placements).flatMap(({ zone }) => zone ?? []));
  return { placements, unboundClaims, hasSeveralZones: nodes && (await hasSeveralZones(api, [...zones])) };
}

async function hasSeveralZones(api: KubernetesApi, used: readonly string[]): Promise<boolean | undefined> {
  if (used.length !== 1) return used.length > 1;
  const elsewhere = { labelSelector: `${ZONE_LABEL},${ZONE_LABEL}!=${used[0]}`, limit: "1" };
  // Where nodes may be read but not listed, one zone is more likely a mistake than all that there is.
  return ((await unlessForbidden(api.list(NODES, elsewhere)))?.length ?? 1) > 0;
}
