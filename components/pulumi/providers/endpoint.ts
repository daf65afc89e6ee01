import { type Connection, isKubernetes } from "../../clients/connection";
import { KubernetesApi } from "../../clients/kubernetes/api";
import { isInStack, readRuntime } from "../../clients/kubernetes/runtimeSecret";
import { memberHost } from "../../shared/names";
import { isRouterOf } from "../../shared/sharding";
import { hasUnknown } from "../../shared/values";

/** Where a feature's resource reaches MongoDB. The feature asks only for a writable host behind it. */
export interface Endpoint {
  /** Members as `host:port`. The rest are found through any one of them. */
  readonly hosts: readonly string[];
  /** Absent where the set has no access control. */
  readonly connection?: Connection;
}

interface Standing {
  readonly isPaused: boolean;
  readonly hosts: readonly string[];
  /** Changes when all the data is replaced, as by `startEmpty` or a restore in place. */
  readonly dataId?: string;
  /** Kubernetes has answered, and knows of no set that ever ran under this name. */
  readonly isNew?: boolean;
  /** `hosts` are the routers of a cluster. A write past them could be lost. */
  readonly isRouted?: boolean;
  /** With `isRouted`: the members of the first shard. */
  readonly members?: readonly string[];
  /** The same, while apps may still log in there. */
  readonly directHosts?: readonly string[];
}

/** What the runtime Secret knows better than a resource's state: whether the set is paused, its members, and its id. */
export async function standingOf({ connection, hosts }: Endpoint): Promise<Standing> {
  if (!isKubernetes(connection) || hasUnknown(connection)) return { isPaused: false, hosts };
  const set = connection.kubernetes;
  const runtime = await readRuntime(new KubernetesApi(set), set);
  const { paused = false, identity } = runtime?.state ?? {};
  if (identity === undefined) return { isPaused: paused, hosts, isNew: !isInStack(runtime) };
  const { clusterDomain, locations = {}, replicaSetId, restoredInPlace } = identity;
  const dataId = restoredInPlace ? `${replicaSetId}/${restoredInPlace.term}` : replicaSetId;
  if (clusterDomain === undefined) return { isPaused: paused, hosts, dataId };
  const present = Object.keys(locations).map((pod) => memberHost(set, clusterDomain, pod));
  const { routers, hasOwnUsers } = identity.cluster ?? {};
  if (routers !== undefined)
    return {
      isPaused: paused,
      hosts: routers,
      dataId,
      isRouted: true,
      members: present,
      ...(hasOwnUsers && { directHosts: present }),
    };
  // Until the cluster lists the set, its routers would show no data.
  const members = hosts.filter((host) => !isRouterOf(set, host));
  return { isPaused: paused, hosts: [...new Set([...members, ...present])], dataId };
}
