import type { KubernetesConnection } from "../../../clients/connection";
import { dynamicResource } from "../stub";

export interface ProviderGuardInputs {
  readonly connection: KubernetesConnection;
  /** Of the explicit Kubernetes provider. A replacement keeps the URN, and gets a new id. */
  readonly providerUrn: string;
  readonly providerId: string;
}

/** Stops the one update in which Pulumi replaces the Kubernetes provider of a running set. */
export class ProviderGuard extends dynamicResource<ProviderGuardInputs>("ProviderGuard") {}
