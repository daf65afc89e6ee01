import { namespaced } from "../../connect/kubernetesApi";
import { claimName, shortName } from "../../spec/names";
import type { Cluster } from "../context";

export const VOLUMES = "/api/v1/persistentvolumes";
export const NODES = "/api/v1/nodes";

export const statefulSetPath = ({ set }: Cluster): string => namespaced(set.namespace, "statefulsets", set.name);
export const podPath = ({ set }: Cluster, host: string): string => namespaced(set.namespace, "pods", shortName(host));
export const claimPath = ({ set }: Cluster, host: string): string =>
  namespaced(set.namespace, "persistentvolumeclaims", claimName(shortName(host)));
