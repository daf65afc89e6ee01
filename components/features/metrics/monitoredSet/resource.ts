import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import { type Args, DynamicResource } from "../../../pulumi/providers/stub";
import type { SetFacts } from "./facts";

export interface MonitoredSetInputs {
  readonly connection: KubernetesConnection;
  readonly facts: SetFacts;
}

/** Keeps the facts in the stack's state, where `replset metrics` reads them. */
export class MonitoredSet extends DynamicResource {
  constructor(name: string, args: Args<MonitoredSetInputs>, opts?: pulumi.CustomResourceOptions) {
    super("MonitoredSet", name, args, opts);
  }
}
