// Keeps the runtime Secret's list of voters, the set's identity and the marks on its volumes true. These are no steps:
// they change no member.
import { hasStatus } from "../clients/kubernetes/api";
import { podPath } from "../clients/kubernetes/paths";
import type { Identity, RuntimeState } from "../clients/kubernetes/runtimeSecret";
import type { Cluster, Context } from "../observe/context";
import type { WorkloadInputs } from "../observe/inputs";
import type { Observation } from "../observe/observer";
import { votersToList } from "../plan/emptyVoters";
import { hostsOf, isRunning, processAt } from "../plan/observed";
import { isSameLocation } from "../shared/location";
import { REFRESH_ANNOTATION, shortName } from "../shared/names";
import { same } from "../shared/values";
import { isAtLeast, seriesOf } from "../shared/versions";
import { deleteRecord } from "./identity";
import { marksDue, writeMarks } from "./marks";
import { RuntimeSecret } from "./runtimeSecret";

/** True if the list changed. */
export async function listVoters(
  { cluster }: Context,
  { cluster: view }: Observation,
  voters: readonly string[] | undefined,
): Promise<boolean> {
  if (cluster === undefined || view === undefined || same(voters, view.workload.voters)) return false;
  await new RuntimeSecret(cluster).listVoters(voters);
  await Promise.all(view.workload.hosts.map((host) => refreshMounts(cluster, host)));
  return true;
}

/** The kubelet refreshes a pod's mounted Secret at once when the pod changes, and otherwise within a minute. */
export async function refreshMounts(cluster: Cluster, host: string): Promise<void> {
  const annotations = { [REFRESH_ANNOTATION]: new Date().toISOString() };
  await cluster.api.patch(podPath(cluster, host), { metadata: { annotations } }).catch((error: unknown) => {
    if (!hasStatus(error, 404)) throw error;
  });
}

/** Without a primary, a member may run on an old copy of its data, so what is recorded is then only added to. */
function identityNow(
  { cluster, goal }: Context,
  { observed, document, cluster: view }: Observation,
): Identity | undefined {
  const recorded = view?.runtime.state.identity;
  const replicaSetId = document?.settings?.replicaSetId?.toString();
  if (cluster === undefined || observed.config === undefined || replicaSetId === undefined) return recorded;
  const own = (recorded?.replicaSetId ?? replicaSetId) === replicaSetId ? recorded : undefined;
  const before = own?.locations ?? {};
  const members = hostsOf(observed.config).filter((host) => view?.workload.hosts.includes(host));
  const seen = cluster.workload.pods.flatMap(({ host, pod, location }) => {
    const { health, pod: facts } = processAt(observed, host);
    const isThere = members.includes(host) && ["healthy", "syncing", "stale"].includes(health) && !facts?.misplaced;
    return isThere && location !== undefined ? [[pod, location] as const] : [];
  });
  // A paused member has no pod, and is a member all the same.
  const inConfig = hostsOf(observed.config).map(shortName);
  const kept = Object.entries(before).filter(([pod]) => inConfig.includes(pod));
  const known = recorded?.featureCompatibility;
  // A new shard reports the series before its own until the cluster adds it, so of a shard only a rise counts.
  const least = goal.role === "shardsvr" ? (known?.[0] ?? seriesOf(cluster.workload.version)) : undefined;
  const isBelow = least !== undefined && !isAtLeast(observed.featureCompatibility?.[0] ?? "0.0", least);
  return {
    replicaSetId,
    replicaSetName: goal.name,
    clusterDomain: cluster.workload.clusterDomain,
    featureCompatibility: isBelow ? [least] : (observed.featureCompatibility ?? known),
    version: own?.version,
    restore: own?.restore,
    cluster: own?.cluster,
    restoredInPlace: own?.restoredInPlace,
    locations: isRunning(observed)
      ? Object.fromEntries([...kept, ...seen])
      : { ...Object.fromEntries(seen), ...before },
  };
}

/** Brings the records up to date. True if it wrote, and so the observation's copy of the Secret is out of date. */
export async function keepRecords(context: Context, observation: Observation): Promise<boolean> {
  const { cluster, goal } = context;
  if (cluster === undefined) return false;
  const hasListed = await listVoters(context, observation, votersToList(observation.observed, goal));
  const identity = identityNow(context, observation);
  await writeMarks(cluster.api, marksDue(observation, identity));
  if (same(identity, observation.cluster?.runtime.state.identity)) return hasListed;
  await new RuntimeSecret(cluster).recordIdentity(identity);
  return true;
}

/** An update is due for the list alone where there is none, or where an empty member waits for a new one. */
export function isVoterListDue({ goal }: Context, { observed }: Observation): boolean {
  return observed.workload !== undefined && !same(votersToList(observed, goal), observed.workload.voters);
}

export function areMarksDue(context: Context, observation: Observation): boolean {
  return marksDue(observation, identityNow(context, observation)).length > 0;
}

/**
 * An update that was killed and then taken back leaves Pulumi's state as declared, and only the runtime Secret tells.
 * With no update, the set would pass for paused, or Pulumi would delete the objects of members that are in the config.
 * `workload` is from Pulumi's state, where release 0.1 stored no locations.
 */
export function showsUnfinishedChange({ paused, identity }: RuntimeState, workload: WorkloadInputs): boolean {
  const isDeclared = ([pod, location]: [string, string]): boolean =>
    workload.pods.some((place) => place.pod === pod && isSameLocation(place.location ?? location, location));
  return Boolean(paused) !== Boolean(workload.paused) || !Object.entries(identity?.locations ?? {}).every(isDeclared);
}

/** At the end of an update or a resync, which leave nothing half done. */
export async function closeRecords({ cluster, goal: { workload }, isCreating }: Context): Promise<void> {
  if (cluster === undefined) return;
  if (isCreating) await deleteRecord(cluster.api, cluster.set);
  const secret = new RuntimeSecret(cluster);
  await (workload ? secret.finishUpdate(workload) : secret.finishResync());
}

/** Once a member has left the config, nothing else shows that its data is unfit. */
export async function markForResync({ cluster, memory }: Context, host: string, isMarked: boolean): Promise<void> {
  if (cluster !== undefined) return new RuntimeSecret(cluster)[isMarked ? "markUnfit" : "markEmptied"](host);
  memory.resync = [...(memory.resync ?? []).filter((other) => other !== host), ...(isMarked ? [host] : [])];
}
