// The parts with which the loop converges a cluster whose replica sets run as declared.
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
import { DEFAULT_PROGRESS_TIMEOUT_SECONDS, duration } from "../../shared/units";
import { same } from "../../shared/values";
import type { Lease } from "../lease";
import { runLoop } from "../loop";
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
      // The sets report their own steps.
      if (step.kind === "stage") return;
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
