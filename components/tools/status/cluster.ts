// What Kubernetes knows about the members: where their pods are, and why some do not run.
import { type Kube, type KubernetesApi, namespaced, unlessForbidden } from "../../clients/kubernetes/api";
import { NODES } from "../../clients/kubernetes/paths";
import { terminationLog } from "../../observe/kubernetes/explain";
import { readMemberPods } from "../../observe/kubernetes/memberPods";
import { sidecarTroublesOf } from "../../observe/kubernetes/sidecars";
import { WAITS_EMPTY } from "../../shared/emptyStart";
import { ZONE_LABEL, memberHost } from "../../shared/names";
import type { Target } from "../target";
import type { Placement } from "./status";

export interface ClusterFacts {
  /** By host, for each pod that is declared or exists. */
  readonly placements: Readonly<Record<string, Placement>>;
  readonly unboundClaims: readonly { readonly claim: string; readonly reason: string }[];
  readonly sidecarTroubles?: readonly string[];
  /** Whether the cluster's nodes lie in more than one zone. Absent for an identity that may not read nodes. */
  readonly hasSeveralZones?: boolean;
}

/** Undefined for a set that is not on Kubernetes, or is known only by its URI. */
export async function observePods({ inputs, kubernetes }: Target): Promise<ClusterFacts | undefined> {
  const workload = inputs?.workload;
  if (kubernetes === undefined || workload === undefined) return undefined;
  const { api, set } = kubernetes;
  const [pods, warnings] = await Promise.all([
    readMemberPods(api, set, []),
    unlessForbidden(api.list<Kube.CoreV1Event>(namespaced(set.namespace, "events"), { fieldSelector: "type=Warning" })),
  ]);
  const lastWarning = ({ metadata }: { metadata?: Kube.V1ObjectMeta }): string | undefined =>
    warnings?.findLast(({ involvedObject }) => involvedObject.uid === metadata?.uid)?.message;

  const place = async (host: string): Promise<Placement> => {
    const pod = pods.pod(host);
    const where = { node: pod?.spec?.nodeName, zone: pods.node(pod?.spec?.nodeName)?.metadata?.labels?.[ZONE_LABEL] };
    if (pod === undefined && workload.paused) return { podTrouble: "is paused" };
    const emptyStart = pods.emptyStart(host);
    if (emptyStart !== undefined) return { ...where, podTrouble: `${WAITS_EMPTY}${emptyStart.reason}` };
    if (pods.runs(host)) return where;
    const { health, note } = pods.outlook(host) ?? {};
    // A mount that fails shows only as an event, and a crash only in the log.
    const detail =
      pod &&
      (health === "starting" ? lastWarning(pod) : !pods.isOnLostNode(host) && (await terminationLog({ api }, pod)));
    return { ...where, podTrouble: detail ? `${note}: ${detail}` : note };
  };
  const hosts = new Set([
    ...workload.pods.map(({ host }) => host),
    ...pods.all.map(({ metadata }) => memberHost(set, workload.clusterDomain, metadata?.name ?? "")),
  ]);
  const placements = Object.fromEntries(
    await Promise.all([...hosts].map(async (host) => [host, await place(host)] as const)),
  );

  const unboundClaims = [...hosts]
    .flatMap((host) => pods.claim(host) ?? [])
    .filter(({ status }) => status?.phase !== "Bound")
    .map((claim) => ({
      claim: claim.metadata?.name ?? "",
      reason: `${claim.status?.phase}, ${lastWarning(claim) ?? `in the storage class ${claim.spec?.storageClassName}`}`,
    }));
  const zones = new Set(Object.values(placements).flatMap(({ zone }) => zone ?? []));
  const mayReadNodes = pods.nodes.length > 0 || pods.all.every((pod) => pod.spec?.nodeName === undefined);
  return {
    placements,
    unboundClaims,
    sidecarTroubles: pods.all.filter(({ metadata }) => !metadata?.deletionTimestamp).flatMap(sidecarTroublesOf),
    hasSeveralZones: mayReadNodes ? await hasSeveralZones(api, [...zones]) : undefined,
  };
}

async function hasSeveralZones(api: KubernetesApi, used: readonly string[]): Promise<boolean | undefined> {
  if (used.length !== 1) return used.length > 1;
  const elsewhere = { labelSelector: `${ZONE_LABEL},${ZONE_LABEL}!=${used[0]}`, limit: "1" };
  // Where nodes may be read but not listed, one zone is more likely a mistake than all that there is.
  return ((await unlessForbidden(api.list(NODES, elsewhere)))?.length ?? 1) > 0;
}
