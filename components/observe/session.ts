// Opens the connections to a set, and closes them again.
import { isKubernetes } from "../clients/connection";
import { KubernetesApi } from "../clients/kubernetes/api";
import { MemberPool } from "../clients/mongo/memberPool";
import { kubernetesRouter } from "../clients/mongo/routes";
import { type Plan, plan } from "../plan/plan";
import type { Context, Memory } from "./context";
import { type ConfigInputs, goalOf } from "./inputs";
import { Observer } from "./observer";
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
  return withContext(inputs, {}, async (context) =>
    plan((await new Observer(context).observe()).observed, context.goal),
  );
}
