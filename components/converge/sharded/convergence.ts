// The parts with which the loop converges a cluster whose replica sets run as declared.
import type { KubernetesApi } from "../../clients/kubernetes/api";
import { podPath } from "../../clients/kubernetes/paths";
import { type RuntimeState, readRuntime } from "../../clients/kubernetes/runtimeSecret";
import { operatorPassword } from "../../clients/mongo/routes";
import type { ClusterContext } from "../../observe/sharded/context";
import { observeShardedCluster } from "../../observe/sharded/observer";
import { type ClusterDecision, decideForCluster } from "../../plan/sharded/decide";
import {
  type ClusterGoal,
  type ObservedCluster,
  type ReadCluster,
  isRead,
  recordDue,
} from "../../plan/sharded/observed";
import { planCluster } from "../../plan/sharded/plan";
import { type ClusterStep, describeClusterStep } from "../../plan/sharded/steps";
import type { SetName } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { DEFAULT_PROGRESS_TIMEOUT_SECONDS, duration } from "../../shared/units";
import { same } from "../../shared/values";
import type { Lease } from "../lease";
import { runLoop } from "../loop";
import { renewMarks } from "../marks";
import { RuntimeSecret } from "../runtimeSecret";
import { ClusterDeadline, REPORT_EVERY_MS } from "./deadline";
import { type ClusterWriter, executeClusterStep } from "./steps";

interface Options {
  readonly report: (line: string) => void;
  readonly lease?: Lease;
  readonly progressTimeoutSeconds?: number;
}

export function convergeCluster(
  writer: ClusterWriter,
  { report, lease, progressTimeoutSeconds = DEFAULT_PROGRESS_TIMEOUT_SECONDS }: Options,
): Promise<ObservedCluster> {
  const { goal } = writer;
  const deadline = new ClusterDeadline(progressTimeoutSeconds, report);

  async function observe(): Promise<ObservedCluster> {
    const observed = await observeShardedCluster(writer);
    const record = recordDue(observed, goal);
    if (record !== undefined && !same(record, observed.record)) await writer.writeRecord(record);
    return { ...observed, record };
  }

  async function execute(step: ClusterStep, observed: ObservedCluster): Promise<void> {
    const started = Date.now();
    const ticker = setInterval(() => {
      report(`${describeClusterStep(step)}: running for ${duration((Date.now() - started) / 1000)}`);
      if (step.kind === "moveCollection" || step.kind === "movePrimary") deadline.madeProgress();
    }, 3 * REPORT_EVERY_MS);
    await executeClusterStep(step, writer, observed as ReadCluster).finally(() => clearInterval(ticker));
  }

  return runLoop<ObservedCluster, ClusterStep>({
    observer: { observe, settle: (_, seen) => Promise.resolve(seen) },
    decide: (observed) => decideOn(observed, goal),
    // No step has anything to prepare, so each follows at once on the look at which the gate judged it.
    gate: () => Promise.resolve(undefined),
    executors: {
      describe: describeClusterStep,
      prepare: () => Promise.resolve(false),
      execute,
      finish: () => Promise.resolve(),
    },
    deadline,
    lease,
    report,
  });
}

/** As in the preview: a change that cannot be finished is not begun. */
function decideOn(observed: ObservedCluster, goal: ClusterGoal): ClusterDecision | undefined {
  const decision = decideForCluster(observed, goal);
  const isStep = decision !== undefined && decision.kind !== "wait" && decision.kind !== "blocked";
  return (isStep && isRead(observed, goal) ? planCluster(observed, goal).blocked : undefined) ?? decision;
}

/** The record is a part of the first shard's identity, so it survives whatever that survives. */
export function writerOnKubernetes(context: ClusterContext, api: KubernetesApi, set: SetName): ClusterWriter {
  const readState = async (): Promise<RuntimeState & Required<Pick<RuntimeState, "identity">>> => {
    const state = (await readRuntime(api, set))?.state;
    if (state?.identity === undefined) throw new Refusal(`${set.name} has not run yet; run pulumi up with no --target`);
    return { ...state, identity: state.identity };
  };
  return {
    ...context,
    operatorPassword: async () => operatorPassword((await readState()).keys[0]?.value ?? ""),
    async writeRecord(cluster) {
      const identity = { ...(await readState()).identity, cluster };
      await new RuntimeSecret({ api, set }).recordIdentity(identity);
      await renewMarks(api, set, identity);
    },
    async restartRouter(host) {
      context.pool.forget(host);
      await api.delete(podPath({ set }, host));
    },
  };
}
