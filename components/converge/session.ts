// The ways into this folder: look at a set, or converge it.
import { isKubernetes } from "../connect/connection";
import { KubernetesApi } from "../connect/kubernetesApi";
import { MemberPool } from "../connect/memberPool";
import { kubernetesRouter } from "../connect/routes";
import { type Plan, plan } from "../plan/plan";
import type { Context, Memory } from "./context";
import { type ConfigInputs, goalOf } from "./goal";
import { Observer } from "./observe";
import { readMaterial } from "./security/material";

async function openContext(inputs: ConfigInputs, memory: Memory): Promise<Context> {
  const { connection, workload } = inputs;
  if (!isKubernetes(connection) || workload === undefined)
    return { inputs, memory, goal: goalOf(inputs), pool: MemberPool.for(connection) };
  const set = connection.kubernetes;
  const api = new KubernetesApi(set);
  const material = await readMaterial(api, set, workload);
  const pool = new MemberPool(kubernetesRouter(api, set));
  return { inputs, memory, goal: goalOf(inputs, material.goal), pool, cluster: { api, set, workload, material } };
}

export async function withContext<Result>(
  inputs: ConfigInputs,
  memory: Memory,
  use: (context: Context) => Promise<Result>,
): Promise<Result> {
  const context = await openContext(inputs, memory);
  try {
    return await use(context);
  } finally {
    context.pool.close();
  }
}

/** The steps from the set as it is now to the inputs. It changes nothing. */
export function previewLive(inputs: ConfigInputs): Promise<Plan> {
  return withContext(inputs, {}, async (context) => plan((await new Observer(context).observe()).world, context.goal));
}
