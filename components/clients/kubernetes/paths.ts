import { type SetName, claimName, shortName } from "../../shared/names";
import { namespaced } from "./api";

interface OfSet {
  readonly set: SetName;
}

export const VOLUMES = "/api/v1/persistentvolumes";
export const NODES = "/api/v1/nodes";

export const statefulSetPath = ({ set }: OfSet, name: string): string =>
  namespaced(set.namespace, "statefulsets", name);
export const podPath = ({ set }: OfSet, host: string): string => namespaced(set.namespace, "pods", shortName(host));
export const claimPath = ({ set }: OfSet, host: string): string =>
  namespaced(set.namespace, "persistentvolumeclaims", claimName(shortName(host)));

/** Pulumi's Kubernetes provider takes over the fields of this manager, so its next change meets no conflict. */
export const PROVIDER_FIELD_MANAGER = "pulumi-kubernetes";
