import type { KubernetesApi } from "../../../clients/kubernetes/api";
import type { Finding } from "../../../shared/problem";
import type { PrerequisitesInputs } from "./resource";

/** One question to the cluster about an update. `olds` is undefined in the first update. */
export type Check = (
  api: KubernetesApi,
  news: PrerequisitesInputs,
  olds: PrerequisitesInputs | undefined,
  warn: (message: string) => void,
) => Promise<Finding[]>;
