import type { dynamic } from "@pulumi/pulumi";
import { isKubernetes } from "../../connect/connection";
import { KubernetesApi } from "../../connect/kubernetesApi";
import { changeRuntime } from "../../connect/runtimeSecret";
import type { Memory } from "../../converge/context";
import type { ConfigInputs } from "../../converge/goal";
import { Convergence } from "../../converge/loop";
import { Observer } from "../../converge/observe";
import { withContext } from "../../converge/session";
import { describeStep } from "../../plan/describeStep";
import { plan } from "../../plan/plan";
import { type Problem, Refusal, messageOf, problemsOf } from "../../spec/problem";
import { hasUnknown, same } from "../../spec/values";
import { currentConnection } from "../checkedConnections";
import { checkFailures } from "../failures";
import { unlessClusterIsGone } from "../goneCluster";
import { leases } from "../leases";
import { PartialUpdate } from "../partialUpdate";
import { type Preview, preview } from "./preview";
import { type ConfigState, inputsOf, memoryOf, stateOf } from "./state";

/** A refresh calls `diff` too, but with no `check` before it, and must neither print a plan nor refuse one. */
const checked = new Set<string>();

async function validate(inputs: ConfigInputs): Promise<{ value: ConfigInputs; problems: readonly Problem[] }> {
  // The component has checked its own; not loading the schema again speeds up the preview.
  if (inputs.workload !== undefined) return { value: inputs, problems: [] };
  return (await import("../../spec/checkStandalone.js")).checkStandalone(inputs);
}

function refusalOf({ plan }: Preview): Problem[] {
  return plan?.blocked === undefined ? [] : [{ path: plan.goal.name, ...plan.blocked }];
}

function converge(inputs: ConfigInputs, memory: Memory, isCreating = false): Promise<ConfigState | undefined> {
  const report = (line: string): void => console.log(`${inputs.replicaSetName}: ${line}`);
  return leases.holding(inputs.connection, (lease) =>
    withContext(inputs, memory, async (context) => {
      const { world } = await new Convergence({ ...context, lease, isCreating }, report).run();
      return stateOf(inputs, memory, world);
    }),
  );
}

/** The set goes on running. From now on a ReplicaSetConfig that is created for it is no `--replace`. */
async function disown({ connection }: ConfigState): Promise<void> {
  const current = currentConnection(connection);
  if (!isKubernetes(current)) return;
  const set = current.kubernetes;
  await unlessClusterIsGone(`the set ${set.name} was not told of its deletion`, () =>
    leases.holding(current, () =>
      changeRuntime(new KubernetesApi(set), set, (state) => ({ ...state, hasConfigResource: undefined })),
    ),
  );
}

export const provider: dynamic.ResourceProvider = {
  async check(olds: Partial<ConfigInputs>, news: ConfigInputs) {
    const { value: inputs, problems } = await validate(inputsOf(news));
    const { replicaSetName: name } = inputs;
    const isRenamed = olds.replicaSetName !== undefined && olds.replicaSetName !== name && !hasUnknown(name);
    const failures = [
      ...problems,
      ...problemsOf([
        isRenamed && [["replicaSetName"], `a set cannot be renamed from ${olds.replicaSetName}`, "change it back"],
      ]),
    ];
    checked.add(name);
    // A new resource gets no `diff`.
    if (failures.length === 0 && olds.replicaSetName === undefined) {
      const previewed = await preview(inputs, undefined);
      failures.push(...refusalOf(previewed));
      if (failures.length === 0) console.log(previewed.text);
    }
    return { inputs, failures: checkFailures(failures) };
  },

  async diff(_: string, state: ConfigState, news: ConfigInputs) {
    const inputs = inputsOf(news);
    if (!checked.has(inputs.replicaSetName)) return { changes: state.drift.length > 0 };
    const previewed = await preview(inputs, state);
    const [refusal] = refusalOf(previewed);
    if (refusal !== undefined) throw new Refusal(`${refusal.path}: ${refusal.cause}; ${refusal.fix}`);

    const compared = hasUnknown(inputs.statefulSetUid) ? { ...inputs, statefulSetUid: state.statefulSetUid } : inputs;
    const changes =
      !same(inputsOf(state), compared) ||
      previewed.plan?.steps.length !== 0 ||
      previewed.isUpkeepDue === true ||
      state.drift.length > 0;
    if (changes || previewed.isNoteworthy) console.log(previewed.text);
    return { changes };
  },

  // A failure stores nothing: the next run starts from what it finds.
  async create(inputs: ConfigInputs) {
    return { id: inputs.replicaSetName, outs: await converge(inputs, {}, true) };
  },

  async delete(_: string, state: ConfigState) {
    // After a `--replace`, the program still declares the set.
    if (!checked.has(state.replicaSetName)) await disown(state);
  },

  async update(id: string, state: ConfigState, inputs: ConfigInputs) {
    const memory = memoryOf(state);
    try {
      return { outs: await converge(inputs, memory) };
    } catch (error) {
      if (same(memory, memoryOf(state))) throw error;
      throw new PartialUpdate(messageOf(error), { id, properties: { ...state, ...memory } }, { cause: error });
    }
  },

  // Always with the id: a set that cannot be reached is not a deleted one.
  async read(id: string, state: ConfigState) {
    try {
      const live = await withContext(state, memoryOf(state), async (context) => {
        const { world } = await new Observer(context).observe();
        const drift = plan(world, context.goal).steps.map(({ step, before }) =>
          describeStep(step, before, context.goal),
        );
        return stateOf(state, context.memory, world, drift);
      });
      if (live === undefined) throw new Error("no primary answers");
      for (const step of live.drift) console.log(`${id}: drift, to be undone by: ${step}`);
      return { id, props: { ...state, ...live } };
    } catch (error) {
      console.log(`${id}: warning: the set was not read, so its stored state stands: ${messageOf(error)}`);
      return { id, props: state };
    }
  },
};
