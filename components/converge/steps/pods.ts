// Executors of the steps that start, stop and replace pods.
import { usesPassword } from "../../clients/connection";
import type { Kube } from "../../clients/kubernetes/api";
import { podPath, statefulSetPath } from "../../clients/kubernetes/paths";
import { pollUntil } from "../../clients/poll";
import type { Cluster } from "../../observe/context";
import { judge } from "../../observe/health";
import type { ClusterView } from "../../observe/kubernetes/clusterView";
import { readNode } from "../../observe/kubernetes/memberPods";
import { isReady } from "../../observe/kubernetes/podState";
import { readMember } from "../../observe/member";
import { ordinalOfPod, shortName, statefulSetOfPod } from "../../shared/names";
import { bindEarly, dropEarlyClaims } from "../earlyClaims";
import { markForResync } from "../records";
import { RuntimeSecret } from "../runtimeSecret";
import { type Executor, onEach, onKubernetes } from "./executor";

export const POD_TIMEOUT_MS = 90_000;
const EMPTY_TIMEOUT_MS = 30_000;

export const start = onKubernetes<"start">(async ({ hosts }, cluster, view) => {
  if (view.runtime.state.identity === undefined) {
    await dropEarlyClaims(cluster, view);
    await bindEarly(cluster, view, hosts);
  }
  await startAll(cluster, view, hosts);
});

export const stop = onKubernetes<"stop">(async ({ hosts }, cluster, view) => {
  await stopFrom(cluster, hosts);
  await onEach(hosts, (host) => discardPod(cluster, view, host));
});

/** These members stay in the config, so a pod on a lost node is not deleted by force, and not waited for. */
export const pause = onKubernetes<"pause">(async ({ hosts }, cluster, view) => {
  await new RuntimeSecret(cluster).beginPause();
  await stopFrom(cluster, hosts);
  const isGone = async (host: string): Promise<boolean> =>
    (await cluster.api.get(podPath(cluster, host))) === undefined;
  const reachable = hosts.filter((host) => !view.objects.pods.isOnLostNode(host));
  await onEach(reachable, (host) => pollUntil(POD_TIMEOUT_MS, () => isGone(host)));
});

export const restart = onKubernetes<"restart">(({ host }, cluster, view) => deletePod(cluster, view, host));

export const repair = onKubernetes<"repair">(({ host }, cluster, view) => deletePod(cluster, view, host));

export const empty: Executor<"empty"> = async ({ host }, context, { cluster: view, observed }) => {
  const { cluster, pool, goal } = context;
  // A slow start is not cut short by the next attempt.
  const isUnderWay =
    view?.runtime.state.setAside[shortName(host)] !== undefined && observed.processes[host]?.health === "starting";
  if (cluster && view?.workload.hosts.includes(host) && !isUnderWay) {
    await new RuntimeSecret(cluster).setDataAside(view.runtime, host);
    await discardPod(cluster, view, host);
  }
  const isEmpty = await pollUntil(EMPTY_TIMEOUT_MS, async () => {
    const { health, holds } = judge(host, {
      name: goal.name,
      usesPassword: usesPassword(context.inputs.connection),
      readings: new Map([[host, await readMember(pool, host)]]),
    });
    return health === "blank" && (holds === undefined || holds === "locked");
  });
  if (!isEmpty) throw new Error(`${shortName(host)} has not come back on an empty directory`);
  await markForResync(context, host, false);
};

export async function startAll(cluster: Cluster, view: ClusterView, hosts: readonly string[]): Promise<void> {
  await scale(cluster, hosts, (ordinals) => Math.max(...ordinals) + 1);
  await keepClaims(cluster, view, false);
}

/** On our own volumes a StatefulSet deletes the claim of each pod that it stops, unless that is to start again. */
export async function keepClaims(cluster: Cluster, view: ClusterView, areKept: boolean): Promise<void> {
  await onEach(view.objects.statefulSets.all, async ({ metadata, spec }) => {
    const policy = spec?.persistentVolumeClaimRetentionPolicy;
    const whenScaled = areKept ? "Retain" : policy?.whenDeleted;
    if (policy?.whenScaled === whenScaled) return;
    const change = { spec: { persistentVolumeClaimRetentionPolicy: { whenScaled } } };
    await cluster.api.patch(statefulSetPath(cluster, metadata?.name ?? ""), change);
  });
}

/** A StatefulSet also stops every pod with a higher ordinal. */
export const stopFrom = (cluster: Cluster, hosts: readonly string[]): Promise<void> =>
  scale(cluster, hosts, (ordinals) => Math.min(...ordinals));

/** Through the subresource: Pulumi would take over a `replicas` set on the object itself, and then drop it. */
async function scale(
  cluster: Cluster,
  hosts: readonly string[],
  replicasFor: (ordinals: number[]) => number,
): Promise<void> {
  const pods = hosts.map(shortName);
  await onEach([...new Set(pods.map(statefulSetOfPod))], (name) => {
    const replicas = replicasFor(pods.filter((pod) => statefulSetOfPod(pod) === name).map(ordinalOfPod));
    return cluster.api.patch(`${statefulSetPath(cluster, name)}/scale`, { spec: { replicas } });
  });
}

export async function deletePod(cluster: Cluster, view: ClusterView, host: string): Promise<void> {
  const uid = view.pod(host)?.metadata?.uid;
  if (uid !== undefined) await cluster.api.delete(podPath(cluster, host), { preconditions: { uid } });
}

/**
 * Only for a host that has left the config. A lost node never confirms the end of its pod, and if that mongod
 * does come back, the set no longer counts it.
 */
export async function discardPod(cluster: Cluster, view: ClusterView, host: string): Promise<void> {
  const { metadata: { uid } = {}, spec } = view.pod(host) ?? {};
  await pollUntil(POD_TIMEOUT_MS, async () => {
    const pod = await cluster.api.get<Kube.V1Pod>(podPath(cluster, host));
    if (uid === undefined || pod?.metadata?.uid !== uid) return true;
    // Read afresh: a node is called ready for most of a minute after it has died.
    const nodeIsLost = (await readNode(cluster, spec?.nodeName)).some((node) => !isReady(node));
    if (nodeIsLost || pod.metadata.deletionTimestamp === undefined) {
      await cluster.api.delete(podPath(cluster, host), {
        preconditions: { uid },
        ...(nodeIsLost && { gracePeriodSeconds: 0 }),
      });
    }
    return false;
  });
}
