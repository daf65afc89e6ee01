import { isKubernetes } from "../../../clients/connection";
import { KubernetesApi } from "../../../clients/kubernetes/api";
import { say, warn } from "../../../clients/log";
import { RuntimeSecret } from "../../../converge/runtimeSecret";
import type { ConfigInputs } from "../../../observe/inputs";
import { Observer } from "../../../observe/observer";
import { withContext } from "../../../observe/session";
import { plan } from "../../../plan/plan";
import { runbookFor } from "../../../plan/runbook";
import { describeStep } from "../../../plan/steps";
import { type Problem, Refusal, messageOf, problemsOf } from "../../../shared/problem";
import { withRunbook } from "../../../shared/runbooks";
import { canonicalJson, hasUnknown, same } from "../../../shared/values";
import { checkFailures } from "../failures";
import { unlessClusterIsGone } from "../goneCluster";
import { PartialUpdate } from "../partialUpdate";
import type { ProviderFactory, ProviderRun } from "../run";
import { convergeSet } from "./converge";
import { type Preview, preview } from "./preview";
import { type ConfigState, inputsOf, memoryOf, pausedState, stateOf } from "./state";

async function validate(inputs: ConfigInputs): Promise<{ value: ConfigInputs; problems: readonly Problem[] }> {
  // The component has checked its own; not loading the schema again speeds up the preview.
  if (inputs.workload !== undefined) return { value: inputs, problems: [] };
  return (await import("../../../schema/checkStandalone.js")).checkStandalone(inputs);
}

/** Tells apart sets of one name, in other namespaces or clusters, or on other hosts. */
function keyOf({ connection, replicaSetName, members }: ConfigInputs): string {
  return canonicalJson(!hasUnknown(connection) && isKubernetes(connection) ? connection : [replicaSetName, members]);
}

function refusalOf({ plan }: Preview): Problem[] {
  if (plan?.blocked === undefined) return [];
  const { blocked, goal, start } = plan;
  return [{ path: goal.name, cause: blocked.cause, fix: withRunbook(blocked.fix, runbookFor(blocked, start)) }];
}

/** The set goes on running. From now on a ReplicaSetConfig that is created for it is no `--replace`. */
async function disown(run: ProviderRun, { connection }: ConfigState): Promise<void> {
  if (!isKubernetes(connection)) return;
  const set = connection.kubernetes;
  await unlessClusterIsGone(`the set ${set.name} was not told of its deletion`, () =>
    run.leases.holding(connection, () => new RuntimeSecret({ api: new KubernetesApi(set), set }).leaveStack()),
  );
}

export const createProvider: ProviderFactory = (run) => ({
  async check(olds: Partial<ConfigInputs>, news: ConfigInputs) {
    const { value: inputs, problems } = await validate(inputsOf(news));
    const { replicaSetName: name } = inputs;
    const isRenamed = olds.replicaSetName !== undefined && olds.replicaSetName !== name && !hasUnknown(name);
    const failures = [
      ...problems,
      ...problemsOf([
        isRenamed && [["replicaSetName"], `a set cannot be renamed from ${olds.replicaSetName}`, "change it back"],
        inputs.workload?.paused === true &&
          olds.replicaSetName === undefined && [
            ["paused"],
            "this stack has no running set to pause",
            "deploy the set first",
          ],
      ]),
    ];
    run.connections.note(olds.connection, inputs.connection);
    run.declaredSets.set(keyOf(inputs), inputs);
    // A new resource gets no `diff`.
    if (failures.length === 0 && olds.replicaSetName === undefined) {
      const previewed = await preview(run, inputs, undefined);
      failures.push(...refusalOf(previewed));
      const { document } = previewed;
      const summary = news.summary && !hasUnknown(news.summary) && document.basis === "new set" ? [news.summary] : [];
      if (failures.length === 0) run.printPlan({ ...document, notes: [...summary, ...document.notes] });
    }
    return { inputs, failures: checkFailures(failures) };
  },

  async diff(_: string, state: ConfigState, news: ConfigInputs) {
    const inputs = inputsOf(news);
    // A refresh calls `diff` too, but with no `check` before it, and must neither print a plan nor refuse one.
    if (!run.declaredSets.has(keyOf(inputs))) return { changes: state.drift.length > 0 };
    const previewed = await preview(run, inputs, state);
    const [refusal] = refusalOf(previewed);
    if (refusal !== undefined) throw new Refusal(`${refusal.path}: ${refusal.cause}; ${refusal.fix}`);

    const compared = hasUnknown(inputs.statefulSetUid) ? { ...inputs, statefulSetUid: state.statefulSetUid } : inputs;
    const changes =
      !same(inputsOf(state), compared) ||
      previewed.plan?.steps.length !== 0 ||
      previewed.isUpkeepDue === true ||
      state.drift.length > 0;
    if (changes || previewed.isNoteworthy) run.printPlan(previewed.document);
    return { changes };
  },

  // A failure stores nothing: the next run starts from what it finds.
  async create(inputs: ConfigInputs) {
    return { id: inputs.replicaSetName, outs: await convergeSet(run, inputs, {}, { isCreating: true }) };
  },

  async delete(_: string, state: ConfigState) {
    const current = { ...state, connection: run.connections.current(state.connection) };
    // After a `--replace`, the program still declares the set.
    if (!run.declaredSets.has(keyOf(current))) await disown(run, current);
  },

  async update(id: string, state: ConfigState, inputs: ConfigInputs) {
    const memory = memoryOf(state);
    try {
      const converged = await convergeSet(run, inputs, memory);
      return { outs: inputs.workload?.paused ? pausedState(inputs, memory, state) : converged };
    } catch (error) {
      if (same(memory, memoryOf(state))) throw error;
      throw new PartialUpdate(messageOf(error), { id, properties: { ...state, ...memory } }, { cause: error });
    }
  },

  // Always with the id: a set that cannot be reached is not a deleted one.
  async read(id: string, state: ConfigState) {
    if (state.workload?.paused) return { id, props: state };
    try {
      const live = await withContext(state, memoryOf(state), async (context) => {
        const { observed } = await new Observer(context).observe();
        const drift = plan(observed, context.goal).steps.map(({ step, before }) =>
          describeStep(step, before, context.goal),
        );
        return stateOf(state, context.memory, observed, drift);
      });
      if (live === undefined) throw new Error("no primary answers");
      for (const step of live.drift) say(`${id}: drift, to be undone by: ${step}`);
      return { id, props: { ...state, ...live } };
    } catch (error) {
      warn(`${id}: the set was not read, so its stored state stands: ${messageOf(error)}`);
      return { id, props: state };
    }
  },
});
