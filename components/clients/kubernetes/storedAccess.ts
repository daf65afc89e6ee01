// A kubeconfig that is stored in a stack's state may hold a token that has expired since.
import { Refusal } from "../../shared/problem";
import type { ClusterAccess, KubernetesConnection } from "../connection";
import { warn } from "../log";
import { KubernetesApi, hasStatus } from "./api";
import { isKubeconfigText, resolveEndpoint } from "./kubeconfig";
import { runtimeSecretPath } from "./runtimeSecret";

/** Names the API server that `access` leads to. Undefined if its kubeconfig or context is gone. */
export function serverOf(access: ClusterAccess): string | undefined {
  try {
    const { server, tlsServerName } = resolveEndpoint(access);
    return tlsServerName ? `${server} (${tlsServerName})` : server;
  } catch {
    return undefined;
  }
}

/** For `replset`: if the stored credentials are rejected, those of the user's current context for the same server. */
export async function withAcceptedCredentials(stored: KubernetesConnection): Promise<KubernetesConnection> {
  const { name, namespace, kubeconfig } = stored.kubernetes;
  if (!isKubeconfigText(kubeconfig)) return stored;
  try {
    await new KubernetesApi(stored.kubernetes).get(runtimeSecretPath(stored.kubernetes));
    return stored;
  } catch (error) {
    // The command itself meets and explains any other failure.
    if (!hasStatus(error, 401)) return stored;
    const server = serverOf(stored.kubernetes);
    const rejection = `${server} rejects the kubeconfig that the stack stored`;
    if (serverOf({}) !== server) {
      throw new Refusal(
        `${rejection}, whose token may have expired; make that cluster kubectl's current context, or run pulumi up`,
        { cause: error },
      );
    }
    warn(`${rejection}, so kubectl's current context is used`);
    return { kubernetes: { name, namespace } };
  }
}
