// Keeps the runtime Secret's list of voters and the set's identity true. These are no steps: they change no member.
import { type Identity, type RuntimeState, changeRuntime } from "../connect/runtimeSecret";
import { votersToList } from "../plan/emptyVoters";
import { hostsOf, isRunning, processAt } from "../plan/world";
import { REFRESH_ANNOTATION, shortName } from "../spec/names";
import { same } from "../spec/values";
import { KubernetesError } from "../connect/kubernetesApi";
import type { Context } from "./context";
import { deleteRecord } from "./identity";
import type { Observation } from "./observe";
import { podPath } from "./workload/paths";

/** True if the list changed. */
export async function listVoters(
  { cluster }: Context,
  { cluster: view }: Observation,
  voters: readonly string[] | undefined,
): Promise<boolean> {
  if (cluster === undefined || view === undefined || same(voters, view.workload.voters)) return false;
  await changeRuntime(cluster.api, cluster.set, (state) => ({ ...state, voters }));
  // The kubelet refreshes a pod's mounted Secret at once when the pod changes, and otherwise within a minute.
  const annotations = { [REFRESH_ANNOTATION]: new Date().toISOString() };
  const refresh = (host: string): Promise<void> =>
    cluster.api.patch(podPath(cluster, host), { metadata: { annotations } }).catch((error: unknown) => {
      if (!(error instanceof KubernetesError) || error.status !== 404) throw error;
    });
  await Promise.all(view.workload.hosts.map(refresh));
  return true;
}

/** Without a primary, a member may run on an old copy of its data, so what is recorded is then only added to. */
function identityNow({ cluster }: Context, { world, document, cluster: view }: Observation): Identity | undefined {
  const recorded = view?.runtime.state.identity;
  const replicaSetId = document?.settings?.replicaSetId?.toString();
  if (cluster === undefined || world.config === undefined || replicaSetId === undefined) return recorded;
  const before = (recorded?.replicaSetId ?? replicaSetId) === replicaSetId ? (recorded?.locations ?? {}) : {};
  const members = hostsOf(world.config).filter((host) => view?.workload.hosts.includes(host));
  const seen = cluster.workload.pods.flatMap(({ host, pod, location }) => {
    const { health, pod: facts } = processAt(world, host);
    const isThere = members.includes(host) && ["healthy", "syncing", "stale"].includes(health) && !facts?.misplaced;
    return isThere && location !== undefined ? [[pod, location] as const] : [];
  });
  const kept = Object.entries(before).filter(([pod]) => members.map(shortName).includes(pod));
  return {
    replicaSetId,
    clusterDomain: cluster.workload.clusterDomain,
    featureCompatibility: world.featureCompatibility ?? recorded?.featureCompatibility,
    locations: isRunning(world) ? Object.fromEntries([...kept, ...seen]) : { ...Object.fromEntries(seen), ...before },
  };
}

/** Brings both records up to date. True if it wrote, and so the observation's copy of the Secret is out of date. */
export async function keepRecords(context: Context, observation: Observation): Promise<boolean> {
  const { cluster, goal } = context;
  if (cluster === undefined) return false;
  const hasListed = await listVoters(context, observation, votersToList(observation.world, goal));
  const identity = identityNow(context, observation);
  if (same(identity, observation.cluster?.runtime.state.identity)) return hasListed;
  await changeRuntime(cluster.api, cluster.set, (state) => ({ ...state, identity }));
  return true;
}

/** An update is due for the list alone where there is none, or where an empty member waits for a new one. */
export function isVoterListDue({ goal }: Context, { world }: Observation): boolean {
  return world.workload !== undefined && !same(votersToList(world, goal), world.workload.voters);
}

/** At the end of an update or a resync, which leave nothing half done. */
export async function closeRecords({ cluster, goal, isCreating }: Context): Promise<void> {
  if (cluster === undefined) return;
  const close = (state: RuntimeState): RuntimeState => ({
    ...state,
    resyncing: undefined,
    ...(goal.workload && { hasConfigResource: true }),
  });
  if (isCreating) await deleteRecord(cluster.api, cluster.set);
  await changeRuntime(cluster.api, cluster.set, close);
}
