import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../connect/connection";
import type { WorkloadInputs } from "../../converge/goal";
import type { Footing } from "../../spec/checkTransition";
import type { ClusterNeeds } from "../../spec/clusterNeeds";
import { type Args, DynamicResource } from "../stub";

export interface GroundworkInputs extends ClusterNeeds {
  readonly connection: KubernetesConnection;
  /** Tells this stack's set from another's of the same name. */
  readonly owner: string;
  /** The component's URN, which also tells it from the same component under another parent. */
  readonly ownerUrn?: string;
  /** The Kubernetes provider's setting of that name. */
  readonly clusterIdentifier?: string;
  readonly startEmpty?: string;
  readonly footing: Footing;
  readonly storageClassName?: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly workload: Omit<WorkloadInputs, "template" | "image" | "indexFilters">;
}

/**
 * What comes before every other child of a MongoReplicaSet: the refusals that need the old arguments or the
 * cluster, the namespace, and the runtime Secret.
 */
export class Groundwork extends DynamicResource {
  constructor(name: string, args: Args<GroundworkInputs>, opts?: pulumi.CustomResourceOptions) {
    super("Groundwork", name, args, opts);
  }
}
