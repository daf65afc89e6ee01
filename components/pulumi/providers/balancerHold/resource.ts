import type { KubernetesConnection } from "../../../clients/connection";
import { dynamicResource } from "../stub";

export interface BalancerHoldInputs {
  readonly connection: KubernetesConnection;
  readonly configServers: readonly string[];
  readonly series: string;
}

/** Stops the balancer before any process of a cluster takes another series. The cluster's plan starts it again. */
export class BalancerHold extends dynamicResource<BalancerHoldInputs>("BalancerHold") {}
