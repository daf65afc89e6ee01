import { type Connection, isKubernetes } from "../../clients/connection";
import { KubernetesApi, KubernetesError, namespaced } from "../../clients/kubernetes/api";
import { MissingContext } from "../../clients/kubernetes/kubeconfig";
import { warn } from "../../clients/log";
import { messageOf } from "../../shared/problem";

/**
 * For a deletion. A cluster that does not answer, or whose context is gone, must not block `pulumi destroy`: the
 * Kubernetes provider decides that, by PULUMI_K8S_DELETE_UNREACHABLE. A cluster that answers with a refusal does block it.
 */
export async function unlessClusterIsGone(leftUndone: string, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    const isGone = error instanceof MissingContext || (error instanceof KubernetesError && error.status === undefined);
    if (!isGone) throw error;
    warn(`${leftUndone}: ${messageOf(error)}`);
  }
}

/**
 * A destroy skips what lives in a set, because that is deleted with the set's Service. Once a refresh has dropped a
 * Service that was deleted by hand, it no longer does. False where the cluster does not say.
 */
export async function isServiceGone(connection: Connection | undefined): Promise<boolean> {
  if (!isKubernetes(connection)) return false;
  const set = connection.kubernetes;
  const read = async (): Promise<unknown> =>
    new KubernetesApi(set).get(namespaced(set.namespace, "services", set.name));
  return read().then(
    (service) => service === undefined,
    () => false,
  );
}
