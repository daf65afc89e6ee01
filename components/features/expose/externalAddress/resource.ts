import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import { dynamicResource } from "../../../pulumi/providers/stub";

export interface ExternalAddressInputs {
  readonly connection: KubernetesConnection;
  readonly type: "LoadBalancer" | "NodePort";
  readonly service: string;
  readonly pod: string;
  /** The outside name and port. */
  readonly host: string;
  /** The declared node, so that a preview knows when a move changes the address. */
  readonly node?: string;
  readonly timeoutSeconds?: number;
}

/** The address at which one member's Service is reached from outside. */
export class ExternalAddress extends dynamicResource<ExternalAddressInputs>("ExternalAddress", ["address"]) {
  declare readonly address: pulumi.Output<string>;
}
