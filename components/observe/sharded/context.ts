// What observing a cluster and acting on it share for the length of one run.
import type { KubernetesConnection } from "../../clients/connection";
import type { MemberPool } from "../../clients/mongo/memberPool";
import type { ClusterGoal, Router, SetStage } from "../../plan/sharded/observed";
import type { ClusterRecord } from "../../shared/sharding";
import type { SecurityInputs } from "../inputs";

/** The inputs of the ShardedCluster resource. */
export interface ClusterInputs extends Omit<ClusterGoal, "security"> {
  readonly securityInputs: SecurityInputs;
  /** That of the first shard, whose key and CA every process has. */
  readonly connection: KubernetesConnection;
  /** The digest of the routers' pod template. */
  readonly template: string;
  readonly progressTimeoutSeconds?: number;
}

export interface ClusterContext {
  readonly goal: ClusterGoal;
  /** Logs in as `__system` on members, and as the operator on routers. */
  readonly pool: MemberPool;
  /** Logs in as the operator everywhere. */
  readonly operatorPool: MemberPool;
  readRecord(): Promise<ClusterRecord | undefined>;
  readRouters(): Promise<Router[]>;
  readStages(): Promise<SetStage[]>;
}
