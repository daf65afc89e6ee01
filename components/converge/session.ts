// The ways into this folder: look at a set, or converge it.
import { isKubernetes } from "../connect/connection";
import { KubernetesApi } from "../connect/kubernetesApi";
import { MemberPool } from "../connect/memberPool";
import { kubernetesRouter } from "../connect/routes";
import { type Plan, plan } from "../plan/plan";
import { hostsOf } from "../plan/world";
import { shortName, shortNames } from "../spec/names";
import { Refusal } from "../spec/problem";
import { memberAt } from "../spec/setConfig";
import type { Context, Memory } from "./context";
import { markForResync } from "./execute";
import { type ConfigInputs, goalOf } from "./goal";
import { Convergence } from "./loop";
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

/** Takes a member out, sets its data aside, and lets it join and sync afresh. */
export function resyncMember(inputs: ConfigInputs, member: string, report: (line: string) => void): Promise<void> {
  return withContext(inputs, {}, async (context) => {
    const { goal } = context;
    const host = hostsOf(goal.config).find((candidate) => member === candidate || member === shortName(candidate));
    if (host === undefined) throw new Refusal(`${member} is no member; use one of ${shortNames(hostsOf(goal.config))}`);

    const { world } = await new Observer(context).observe();
    // Only this member changes: the stored inputs may be behind an update that stopped halfway.
    const config = world.config && memberAt(world.config, host) ? world.config : goal.config;
    const onlyResync = { name: goal.name, config, concerns: { ...goal.concerns, ...world.concerns } };
    const { blocked, steps } = plan({ ...world, resync: [...world.resync, host] }, onlyResync);
    if (blocked !== undefined) throw new Refusal(`${blocked.cause}; ${blocked.fix}`);
    if (steps.some(({ step }) => step.kind === "move")) throw new Refusal("a move is unfinished; run pulumi up first");
    await markForResync(context, host, true);
    await new Convergence({ ...context, goal: onlyResync }, report).run();
  });
}
