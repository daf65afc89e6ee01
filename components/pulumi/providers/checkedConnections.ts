// Pulumi gives a removed resource only its old state, whose kubeconfig may hold a token that has expired. But it checks
// every declared resource first, in the same process, and so shows us how the program reaches each set today.
import { type Connection, type KubernetesConnection, isKubernetes } from "../../clients/connection";
import { serverOf } from "../../clients/kubernetes/storedAccess";
import { hasUnknown, same } from "../../shared/values";

interface Checked {
  readonly declared: KubernetesConnection;
  /** What the same resource had in the state. */
  readonly stored?: Connection;
}

export class CheckedConnections {
  private readonly checked: Checked[] = [];

  /** Call it from `check`. */
  note(stored: Connection | undefined, declared: Connection | undefined): void {
    if (!hasUnknown(declared) && isKubernetes(declared)) this.checked.push({ stored, declared });
  }

  /** The connection that this run declares for the set of `stored`; `stored` itself if there is none, or any doubt. */
  current(stored: Connection | undefined): Connection | undefined {
    if (!isKubernetes(stored)) return stored;
    const { name, namespace } = stored.kubernetes;
    // One stack may hold sets of the same namespace and name in several clusters.
    const server = serverOf(stored.kubernetes);
    const candidates = this.checked.filter(
      ({ declared: { kubernetes } }) =>
        kubernetes.name === name &&
        kubernetes.namespace === namespace &&
        (server === undefined || serverOf(kubernetes) === server),
    );
    const successor = candidates.find((candidate) => same(candidate.stored, stored));
    if (successor !== undefined) return successor.declared;
    const [first, ...others] = candidates.map(({ declared }) => declared);
    return server !== undefined && first !== undefined && others.every((other) => same(other, first)) ? first : stored;
  }
}
