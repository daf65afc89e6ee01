// Reads the config servers, the shards and the routers, and gives the cluster's planner the cluster as it is.
import { KubernetesApi } from "../../clients/kubernetes/api";
import { readRuntime } from "../../clients/kubernetes/runtimeSecret";
import { MemberPool } from "../../clients/mongo/memberPool";
import { kubernetesRouter, operatorLogin } from "../../clients/mongo/routes";
import type { ObservedCluster } from "../../plan/sharded/observed";
import { messageOf } from "../../shared/problem";
import { readCatalog } from "./catalog";
import type { ClusterContext, ClusterInputs } from "./context";
import { readRouters } from "./routers";
import { compareWithCatalog, readShard } from "./shard";

export async function observeShardedCluster(context: ClusterContext): Promise<ObservedCluster> {
  const { goal, pool } = context;
  const silences: string[] = [];
  const unlessSilent = <Result>(set: string, reading: Promise<Result>): Promise<Result | undefined> =>
    reading.catch((error: unknown) => void silences.push(`${set}: ${messageOf(error)}`));
  const [record, routers, ...readings] = await Promise.all([
    context.readRecord(),
    context.readRouters(),
    ...goal.shards.map((shard) => unlessSilent(shard.name, readShard(pool, shard))),
  ]);
  const config = await unlessSilent(goal.config.replicaSetName, readCatalog(context));
  const shards = await Promise.all(
    readings
      .filter((reading) => reading !== undefined)
      .map((reading) => unlessSilent(reading.shard.name, compareWithCatalog(context, reading, config))),
  );
  return {
    record,
    routers,
    catalog: config?.catalog,
    shards: shards.filter((shard) => shard !== undefined),
    silences: silences.sort(),
  };
}

/** Opens the connections to a cluster on Kubernetes, and closes them again. */
export async function withClusterContext<Result>(
  inputs: ClusterInputs,
  use: (context: ClusterContext, api: KubernetesApi) => Promise<Result>,
): Promise<Result> {
  const set = inputs.connection.kubernetes;
  const api = new KubernetesApi(set);
  const route = kubernetesRouter(api, set);
  const context: ClusterContext = {
    goal: inputs,
    pool: new MemberPool(route),
    operatorPool: new MemberPool(async (host) => {
      const keys = (await readRuntime(api, set))?.state.keys ?? [];
      return { ...(await route(host)), logins: keys.map(({ value }) => operatorLogin(value)) };
    }),
    readRecord: async () => (await readRuntime(api, set))?.state.identity?.cluster,
    readRouters: () => readRouters(api, inputs),
  };
  try {
    return await use(context, api);
  } finally {
    context.pool.close();
    context.operatorPool.close();
  }
}
