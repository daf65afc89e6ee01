import { type Connection, isKubernetes } from "../../clients/connection";
import { KubernetesApi } from "../../clients/kubernetes/api";
import { readRuntime } from "../../clients/kubernetes/runtimeSecret";
import { memberHost } from "../../shared/names";
import { hasUnknown } from "../../shared/values";

/** Where a feature's resource reaches MongoDB. The feature asks only for a writable host behind it. */
export interface Endpoint {
  /** Members as `host:port`. The rest are found through any one of them. */
  readonly hosts: readonly string[];
  /** Absent where the set has no access control. */
  readonly connection?: Connection;
}

/** What the runtime Secret knows better than a resource's state: whether the set is paused, its members, and its id. */
export async function standingOf({
  connection,
  hosts,
}: Endpoint): Promise<{ isPaused: boolean; hosts: readonly string[]; replicaSetId?: string }> {
  if (!isKubernetes(connection) || hasUnknown(connection)) return { isPaused: false, hosts };
  const set = connection.kubernetes;
  const { paused = false, identity } = (await readRuntime(new KubernetesApi(set), set))?.state ?? {};
  const { clusterDomain, locations = {}, replicaSetId } = identity ?? {};
  if (clusterDomain === undefined) return { isPaused: paused, hosts, replicaSetId };
  const present = Object.keys(locations).map((pod) => memberHost(set, clusterDomain, pod));
  return { isPaused: paused, hosts: [...new Set([...hosts, ...present])], replicaSetId };
}
