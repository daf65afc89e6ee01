import { KubernetesError } from "../../clients/kubernetes/api";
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
