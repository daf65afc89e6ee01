import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import type { WorkloadInputs } from "../../../observe/inputs";
import type { ImmutableFields, Volumes } from "../../../schema/checkTransition";
import type { Keys } from "../../../shared/problem";
import { type Args, DynamicResource } from "../stub";

/** A namespace beside the set's own that must exist, and the keys that name it. */
export interface NamespaceUse {
  readonly keys: Keys;
  readonly namespace: string;
}

/** A node port that must be free for this Service of the set's namespace. */
export interface NodePortUse {
  readonly port: number;
  readonly service: string;
}

/** Kinds of object that the cluster must serve, and the keys that ask for them. */
export interface KindUse {
  readonly keys: Keys;
  readonly apiVersion: string;
  readonly kinds: readonly string[];
  readonly fix: string;
}

export interface MemberNeeds extends Volumes {
  readonly isArbiter?: boolean;
  readonly storageClassName?: string;
  readonly nodeSelector?: Readonly<Record<string, string>>;
}

export interface PrerequisitesInputs {
  /** By name. For the members with no name, `immutable`, `storageClassName` and `nodeSelector` say the same. */
  readonly named?: Readonly<Record<string, MemberNeeds>>;
  readonly nodeSelector?: Readonly<Record<string, string>>;
  readonly nodePorts?: readonly NodePortUse[];
  readonly customKinds?: readonly KindUse[];
  readonly otherNamespaces?: readonly NamespaceUse[];
  readonly connection: KubernetesConnection;
  /** Tells this stack's set from another's of the same name. */
  readonly owner: string;
  /** The component's URN, which also tells it from the same component under another parent. */
  readonly ownerUrn?: string;
  /** The Kubernetes provider's setting of that name. */
  readonly clusterIdentifier?: string;
  readonly startEmpty?: string;
  readonly isRestored?: boolean;
  readonly immutable: ImmutableFields;
  readonly storageClassName?: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly workload: Omit<WorkloadInputs, "template" | "templates" | "image">;
}

export type StoredInputs = Omit<PrerequisitesInputs, "immutable"> & { readonly footing: ImmutableFields };

/**
 * What comes before every other child of a MongoReplicaSet: the refusals that need the old arguments or the
 * cluster, the namespace, and the runtime Secret.
 */
export class Prerequisites extends DynamicResource {
  constructor(name: string, { immutable, ...args }: Args<PrerequisitesInputs>, opts?: pulumi.CustomResourceOptions) {
    // The type token and this key are in users' states, and keep their first names.
    super("Groundwork", name, { ...args, footing: immutable }, opts);
  }
}
