// What the cluster's steps do on Kubernetes.
import type { Kube, KubernetesApi } from "../../clients/kubernetes/api";
import { podPath, statefulSetPath } from "../../clients/kubernetes/paths";
import { readRuntime } from "../../clients/kubernetes/runtimeSecret";
import { operatorPassword } from "../../clients/mongo/routes";
import { pollUntil } from "../../clients/poll";
import type { Context } from "../../observe/context";
import { listPods } from "../../observe/kubernetes/memberPods";
import { Observer } from "../../observe/observer";
import type { ClusterContext } from "../../observe/sharded/context";
import { readOperatorKey } from "../../observe/sharded/observer";
import type { Security } from "../../plan/observed";
import { stageAt } from "../../plan/security";
import { setsOf } from "../../plan/sharded/observed";
import { STAGE_ANNOTATION, type SetName } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { type ClusterRecord, routersName } from "../../shared/sharding";
import { sideBySide } from "../../shared/sideBySide";
import { same } from "../../shared/values";
import { renewMarks } from "../marks";
import { RuntimeSecret } from "../runtimeSecret";
import { execute } from "../steps";
import type { ClusterWriter } from "./steps";

const ROUTER_STOP_MS = 60_000;

/** The sets of a cluster, by the names of their Kubernetes objects. */
export interface Sets {
  open<Result>(setName: string, use: (context: Context) => Promise<Result>): Promise<Result>;
  /** Hands the set to its own planner. */
  converge(setName: string, ceiling?: Security): Promise<unknown>;
}

/** The record is a part of the first shard's identity, so it survives whatever that survives. */
export async function writeClusterRecord(api: KubernetesApi, set: SetName, cluster: ClusterRecord): Promise<void> {
  const before = (await readRuntime(api, set))?.state.identity;
  if (before === undefined) throw new Refusal(`${set.name} has not run yet; run pulumi up with no --target`);
  const identity = { ...before, cluster };
  await new RuntimeSecret({ api, set }).recordIdentity(identity);
  await renewMarks(api, set, identity);
}

async function publish(context: Context, ceiling: Security): Promise<void> {
  const seen = await new Observer(context).observe();
  const now = seen.observed.workload?.security ?? ceiling;
  const security = stageAt(ceiling, now);
  if (!same(security, now)) await execute({ kind: "stage", security }, context, seen);
}

/** `set` is the first shard. */
export function writerOnKubernetes(
  context: ClusterContext,
  api: KubernetesApi,
  set: SetName,
  sets: Sets,
): ClusterWriter {
  const { goal, pool, operatorPool } = context;
  const numberRouters = async (): Promise<unknown> => {
    const annotations = { [STAGE_ANNOTATION]: String((await readRuntime(api, set))?.state.stage) };
    const path = statefulSetPath({ set }, routersName(set.name));
    return api.patch(path, { spec: { template: { metadata: { annotations } } } });
  };
  return {
    ...context,
    operatorPassword: async () => operatorPassword(await readOperatorKey(api, set, goal.security)),
    writeRecord: (record) => writeClusterRecord(api, set, record),
    recordFeatures: () => sideBySide(setsOf(goal), ({ setName }) => sets.converge(setName)),
    async restartRouter(host) {
      pool.forget(host);
      await numberRouters();
      await api.delete(podPath({ set }, host));
    },
    async stage(security) {
      // Beforehand too, so that the routers are known to be behind if this process is killed in between.
      await numberRouters();
      await sets.open(set.name, (first) => publish(first, security));
      await numberRouters();
      await sets.converge(goal.config.setName, security);
      await sideBySide(goal.shards, ({ setName }) => sets.converge(setName, security));
      for (const host of setsOf(goal).flatMap(({ members }) => members))
        for (const each of [pool, operatorPool]) each.forget(host);
    },
  };
}

/** Their StatefulSet starts new ones, which wait for the config servers. */
export async function stopRouters(api: KubernetesApi, set: SetName): Promise<void> {
  const list = (): Promise<Kube.V1Pod[]> => listPods(api, { ...set, name: routersName(set.name) });
  const old = (await list()).map(({ metadata }) => metadata ?? {});
  await Promise.all(old.map(({ name = "" }) => api.delete(podPath({ set }, name), { gracePeriodSeconds: 1 })));
  const areGone = async (): Promise<boolean> =>
    (await list()).every(({ metadata }) => old.every(({ uid }) => uid !== metadata?.uid));
  if (!(await pollUntil(ROUTER_STOP_MS, areGone))) throw new Refusal("a router does not end; bring its node back");
}
