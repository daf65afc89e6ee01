// The sharded cluster around a set: its shards, its balancer and its routers.
import type { ClusterInputs } from "../../observe/sharded/context";
import { observeShardedCluster, withClusterContext } from "../../observe/sharded/observer";
import { type Listing, type Router, isRead } from "../../plan/sharded/observed";
import { planCluster } from "../../plan/sharded/plan";
import { describeClusterStep } from "../../plan/sharded/steps";
import { shortName } from "../../shared/names";

export interface ShardedStatus {
  /** These two are absent if the config servers did not answer. */
  readonly shards?: readonly Listing[];
  readonly isBalancing?: boolean;
  readonly routers: readonly Router[];
  /** Why each set that did not answer is silent. */
  readonly silences: readonly string[];
}

export async function readShardedStatus(inputs: ClusterInputs): Promise<ShardedStatus> {
  const { catalog, routers, silences } = await withClusterContext(inputs, observeShardedCluster);
  return { shards: catalog?.listed, isBalancing: catalog?.isBalancing, routers, silences };
}

/** What `pulumi up` would do to the cluster. */
export async function readShardedDrift(inputs: ClusterInputs): Promise<string[]> {
  const [observed, goal] = await withClusterContext(
    inputs,
    async (context) => [await observeShardedCluster(context), context.goal] as const,
  );
  if (!isRead(observed, goal)) return observed.silences.map((silence) => `wait for ${silence}`);
  const { steps, blocked } = planCluster(observed, goal);
  return [
    ...observed.routers.flatMap(({ host, trouble }) =>
      trouble ? `wait for ${shortName(host)}, which ${trouble}` : [],
    ),
    ...steps.map(({ step }) => describeClusterStep(step)),
    ...(blocked === undefined ? [] : [`stop: ${blocked.cause}; ${blocked.fix}`]),
  ];
}
