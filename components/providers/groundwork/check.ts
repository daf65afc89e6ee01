import type { KubernetesApi } from "../../connect/kubernetesApi";
import type { Finding } from "../../spec/problem";
import type { GroundworkInputs } from "./resource";

/** One question to the cluster about an update. `olds` is undefined in the first update. */
export type Check = (
  api: KubernetesApi,
  news: GroundworkInputs,
  olds: GroundworkInputs | undefined,
) => Promise<Finding[]>;
