import type { Kube, KubernetesApi } from "../clients/kubernetes/api";
import type { MemberPool } from "../clients/mongo/memberPool";
import type { Goal, Observed, SeededSet } from "../plan/observed";
import type { SetName } from "../shared/names";
import type { ConfigInputs, WorkloadInputs } from "./inputs";
import type { Material } from "./security/material";

export interface Cluster {
  readonly api: KubernetesApi;
  readonly set: SetName;
  readonly workload: WorkloadInputs;
  readonly material: Material;
}

/** What a run takes from Pulumi's state, because it cannot read it from the set. */
export interface Memory {
  /** Of the set that this stack made or adopted. */
  replicaSetId?: string;
  /** Its members when it was last seen. */
  hosts?: readonly string[];
  /** Hosts outside Kubernetes that were removed and must come back empty. */
  resync?: readonly string[];
}

/** The old set, as a restore in place finds it. */
export interface OldSet {
  readonly restores: Observed["restores"];
  /** By host. */
  readonly pods: ReadonlyMap<string, Kube.V1Pod>;
  /** The highest term or config version that a member has told. */
  readonly highest: number;
}

export interface InPlaceSteps {
  /** Fills a folder on the volume of each member of `seeded`, and notes that in the runtime Secret. */
  prepare(cluster: Cluster, seeded: SeededSet, old: OldSet): Promise<void>;
  /** Leaves the set with no primary for half a minute. */
  saveLastSlice(cluster: Cluster, primary: string): Promise<void>;
  noteSwitch(setAsideIn: string): void;
  readonly hasSwitched: boolean;
  stopPods(cluster: Cluster): Promise<void>;
}

/** The parts of steps that only the feature of backups can do. */
export interface BackupSteps {
  /** Puts whole files into a folder on the volume of each member that it gives back. `pods` are by host. */
  restore(cluster: Cluster, pods: ReadonlyMap<string, Kube.V1Pod>): Promise<SeededSet>;
  /** Lets a backup of these members end, and saves a slice. It only warns where it cannot. */
  beforeLeaving(primary: string, hosts: readonly string[]): Promise<void>;
  readonly inPlace: InPlaceSteps;
}

/** What observing and acting share for the length of one run. */
export interface Context {
  readonly inputs: ConfigInputs;
  readonly goal: Goal;
  readonly pool: MemberPool;
  readonly cluster?: Cluster;
  readonly memory: Memory;
  /** Only in an update on Kubernetes. */
  readonly backups?: BackupSteps;
  /** Pulumi is creating the ReplicaSetConfig. If the set already has one, the user gave `--replace`. */
  readonly isCreating?: boolean;
}
