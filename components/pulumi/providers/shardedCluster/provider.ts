import { say } from "../../../clients/log";
import { readIdentity } from "../../../converge/identity";
import { convergeCluster } from "../../../converge/sharded/convergence";
import { type Sets, writerOnKubernetes } from "../../../converge/sharded/writer";
import { withContext } from "../../../observe/session";
import type { ClusterInputs } from "../../../observe/sharded/context";
import { observeShardedCluster, withClusterContext } from "../../../observe/sharded/observer";
import type { Blocked } from "../../../plan/decision";
import type { PlanDocument } from "../../../plan/document";
import { type SetGoal, firstShardOf, isRead, recordDue } from "../../../plan/sharded/observed";
import { blankClusterDocument, clusterDocumentOf, planCluster, withSetsUpdated } from "../../../plan/sharded/plan";
import { Refusal, messageOf } from "../../../shared/problem";
import { canonicalJson, hasUnknown, same } from "../../../shared/values";
import { checkFailures } from "../failures";
import { convergeSet, declaredPart } from "../replicaSetConfig/converge";
import type { ProviderFactory, ProviderRun } from "../run";

interface Preview {
  readonly document: PlanDocument;
  readonly blocked?: Blocked;
  /** The cluster needs an update, whatever the inputs were before. */
  readonly isDue?: boolean;
}

function inputsOf(properties: ClusterInputs): ClusterInputs {
  const { __provider, stateFormat: _, ...inputs } = properties as ClusterInputs & Record<string, unknown>;
  return inputs;
}

/** The same update may replace every member of a set, so a preview asks the old ones too. */
function withOldMembers(inputs: ClusterInputs, olds: ClusterInputs | undefined): ClusterInputs {
  const widen = <Set extends SetGoal>(set: Set): Set => {
    const old =
      olds && [olds.config, ...olds.shards].find(({ replicaSetName }) => replicaSetName === set.replicaSetName);
    return { ...set, members: [...new Set([...set.members, ...(old?.members ?? [])])] };
  };
  return { ...inputs, config: widen(inputs.config), shards: inputs.shards.map(widen) };
}

async function preview(inputs: ClusterInputs, olds?: ClusterInputs): Promise<Preview> {
  const unplanned = (why: string): Preview => ({
    document: blankClusterDocument(inputs, [`the update decides on the cluster's steps, because ${why}`]),
  });
  if (hasUnknown({ ...inputs, template: undefined })) return unplanned("a part of it is not known yet");
  return withClusterContext(withOldMembers(inputs, olds), async (context, api): Promise<Preview> => {
    // After a destroy, the record lies in a ConfigMap.
    const identity = await readIdentity(api, inputs.connection.kubernetes);
    const live = await observeShardedCluster({ ...context, readRecord: () => Promise.resolve(identity?.cluster) });
    const observed = withSetsUpdated(live, inputs);
    const isFirstUnread = identity !== undefined && !live.shards.some(({ name }) => name === firstShardOf(inputs));
    if (isFirstUnread || !isRead(observed, inputs))
      return unplanned(`it cannot be read now (${live.silences.join("; ")})`);
    const plan = planCluster(observed, { ...inputs, security: context.goal.security });
    const isDue = plan.steps.length > 0 || !same(recordDue(live, inputs), live.record);
    return { document: clusterDocumentOf(plan), blocked: plan.blocked, isDue };
  }).catch((error: unknown) => unplanned(`it cannot be reached: ${messageOf(error)}`));
}

async function converge(run: ProviderRun, inputs: ClusterInputs): Promise<ClusterInputs> {
  const { connection, progressTimeoutSeconds } = inputs;
  const report = (line: string): void => say(`${firstShardOf(inputs)} cluster: ${line}`);
  const sets: Sets = {
    open: (setName, use) => withContext(declaredPart(run, connection, setName), {}, use),
    converge: (setName, ceiling) => convergeSet(run, declaredPart(run, connection, setName), {}, { ceiling }),
  };
  await run.leases.holding(connection, (lease) =>
    withClusterContext(inputs, (context, api) =>
      convergeCluster(writerOnKubernetes(context, api, connection.kubernetes, sets), {
        report,
        lease,
        progressTimeoutSeconds,
      }),
    ),
  );
  return inputsOf(inputs);
}

export const createProvider: ProviderFactory = (run) => {
  /** A refresh calls `diff` too, but with no `check` before it, and must neither print a plan nor refuse one. */
  const checked = new Set<string>();
  return {
    async check(olds: Partial<ClusterInputs>, news: ClusterInputs) {
      checked.add(canonicalJson(news.connection));
      // A new resource gets no `diff`.
      if (olds.shards !== undefined) return { inputs: news };
      const { document, blocked } = await preview(inputsOf(news));
      if (blocked === undefined) run.printPlan(document);
      return { inputs: news, failures: checkFailures(blocked ? [{ ...blocked, path: document.name }] : []) };
    },

    async diff(_: string, olds: ClusterInputs, news: ClusterInputs) {
      if (!checked.has(canonicalJson(news.connection))) return { changes: false };
      const { document, blocked, isDue = false } = await preview(inputsOf(news), olds);
      if (blocked !== undefined) throw new Refusal(`${document.name}: ${blocked.cause}; ${blocked.fix}`);
      // An update that cannot see the cluster must not pass for one with nothing to do: it may be about to delete a shard.
      const changes = isDue || document.basis === "none" || !same(inputsOf(olds), inputsOf(news));
      if (changes) run.printPlan(document);
      return { changes };
    },

    async create(inputs: ClusterInputs) {
      const { namespace, name } = inputs.connection.kubernetes;
      return { id: `${namespace}/${name}`, outs: await converge(run, inputs) };
    },

    update: async (_: string, _olds: ClusterInputs, inputs: ClusterInputs) => ({ outs: await converge(run, inputs) }),
  };
};
