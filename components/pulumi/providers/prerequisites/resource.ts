import type * as pulumi from "@pulumi/pulumi";
import type { KubernetesConnection } from "../../../clients/connection";
import type { WorkloadInputs } from "../../../observe/inputs";
import type { SecretUse } from "../../../observe/security/ownSecret";
import type { ImmutableFields, Volumes } from "../../../schema/checkTransition";
import type { Keys } from "../../../shared/problem";
import type { DirectoryGroup } from "../knownDirectories/resource";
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
  readonly secrets?: readonly SecretUse[];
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
  /** Of a cluster's first shard: the names of the shards that are to stay and to be drained, and the routers' hosts. */
  readonly sharding?: {
    readonly staying: readonly string[];
    readonly draining: readonly string[];
    readonly routers: readonly string[];
  };
  readonly immutable: ImmutableFields;
  readonly storageClassName?: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly workload: Omit<WorkloadInputs, "template" | "templates" | "image">;
  readonly directories?: readonly DirectoryGroup[];
  /** A digest of the operate Role and its subjects. Whoever changes them is asked for the right to the Lease anew. */
  readonly operateRole: string;
  /** `check` adds it. A preview knows only the inputs, and would otherwise show the Role as changed in every update. */
  readonly mayUseLease?: boolean;
}

export interface LookUps {
  /**
   * By StatefulSet whose storage names no class; empty text where the deployer may not list the classes. It is chosen
   * once, so that a member added later gets the same kind of disk as the others, even if the default has changed.
   */
  readonly defaultClasses: Readonly<Record<string, string>>;
  /** The locations of the directories that have existed before. */
  readonly knownDirectories: string[];
  /** Whether the operate Role can include the Lease. Kubernetes lets a deployer grant only the rights that it has. */
  readonly mayUseLease: boolean;
}

export type StoredInputs = Omit<PrerequisitesInputs, "immutable"> & { readonly footing: ImmutableFields };

/**
 * What comes before every other child of a MongoReplicaSet: the refusals that need the old arguments or the
 * cluster, the namespace, the runtime Secret, and the look-ups that other children need.
 */
export class Prerequisites extends DynamicResource {
  declare readonly defaultClasses: pulumi.Output<LookUps["defaultClasses"]>;
  declare readonly knownDirectories: pulumi.Output<LookUps["knownDirectories"]>;
  declare readonly mayUseLease: pulumi.Output<boolean>;

  constructor(name: string, { immutable, ...args }: Args<PrerequisitesInputs>, opts?: pulumi.CustomResourceOptions) {
    const outputs = { defaultClasses: undefined, knownDirectories: undefined, mayUseLease: undefined };
    // The type token and this key are in users' states, and keep their first names.
    super("Groundwork", name, { ...args, ...outputs, footing: immutable }, opts);
  }
}
