// Reads the config servers, the shards and the routers, and gives the cluster's planner the cluster as it is.
import { KubernetesApi } from "../../clients/kubernetes/api";
import { readRuntime } from "../../clients/kubernetes/runtimeSecret";
import { MemberPool } from "../../clients/mongo/memberPool";
import { kubernetesRouter, operatorLogin } from "../../clients/mongo/routes";
import type { SecurityGoal } from "../../plan/observed";
import type { ObservedCluster } from "../../plan/sharded/observed";
import { operatorKeyOf } from "../../plan/sharded/steps";
import type { SetName } from "../../shared/names";
import { messageOf } from "../../shared/problem";
import { readMaterial } from "../security/material";
import { securityOf } from "../security/state";
import { readCatalog } from "./catalog";
import type { ClusterContext, ClusterInputs } from "./context";
import { readRouters } from "./routers";
import { compareWithCatalog, readShard } from "./shard";
import { readStages } from "./stages";

export async function observeShardedCluster(context: ClusterContext): Promise<ObservedCluster> {
  const { goal, pool } = context;
  const silences: string[] = [];
  const unlessSilent = <Result>(set: string, reading: Promise<Result>): Promise<Result | undefined> =>
    reading.catch((error: unknown) => void silences.push(`${set}: ${messageOf(error)}`));
  const [record, routers, stages, ...readings] = await Promise.all([
    context.readRecord(),
    context.readRouters(),
    context.readStages(),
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
    stages,
    catalog: config?.catalog,
    shards: shards.filter((shard) => shard !== undefined),
    silences: silences.sort(),
  };
}

export async function readOperatorKey(api: KubernetesApi, set: SetName, goal?: SecurityGoal): Promise<string> {
  const state = (await readRuntime(api, set))?.state;
  return state?.keys.find(({ id }) => id === operatorKeyOf(securityOf(state), goal))?.value ?? "";
}

/** Opens the connections to a cluster on Kubernetes, and closes them again. */
export async function withClusterContext<Result>(
  inputs: ClusterInputs,
  use: (context: ClusterContext, api: KubernetesApi) => Promise<Result>,
): Promise<Result> {
  const set = inputs.connection.kubernetes;
  const api = new KubernetesApi(set);
  const route = kubernetesRouter(api, set);
  const { goal: security } = await readMaterial(api, set, inputs.securityInputs);
  const context: ClusterContext = {
    goal: { ...inputs, security },
    pool: new MemberPool(route),
    operatorPool: new MemberPool(async (host) => ({
      ...(await route(host)),
      logins: [operatorLogin(await readOperatorKey(api, set, security))],
    })),
    readRecord: async () => (await readRuntime(api, set))?.state.identity?.cluster,
    readRouters: () => readRouters(api, inputs),
    readStages: () => readStages(api, inputs),
  };
  try {
    return await use(context, api);
  } finally {
    context.pool.close();
    context.operatorPool.close();
  }
}
