// The parts with which the loop converges one replica set.
import type { MemberPool } from "../clients/mongo/memberPool";
import { awaitComeback } from "../observe/comeback";
import type { Cluster, Context } from "../observe/context";
import { logDecision } from "../observe/debugLines";
import { templateOf } from "../observe/inputs";
import { type StatefulSets, missingFrom } from "../observe/kubernetes/statefulSets";
import { type Observation, Observer } from "../observe/observer";
import { isUnsettled, observeSettled } from "../observe/settle";
import { awaitedAfter, withBackupMemberStarted } from "../plan/backupMember";
import { decide } from "../plan/decide";
import { type Decision, MEND_OR_REVERT, blocked, describeStates, waitFor } from "../plan/decision";
import { gate } from "../plan/gate";
import { type RestoreStage, hostsOf, isDispensable, isHealthy, isRunning } from "../plan/observed";
import { plan } from "../plan/plan";
import { awaitSidecars } from "../plan/pods";
import { type Step, applyStep, describeStep, kindOf } from "../plan/steps";
import type { PodPlace } from "../schema/groups";
import { differingOptions, optionsIn } from "../shared/liveOptions";
import { TEMPLATE_ANNOTATION } from "../shared/names";
import { Refusal } from "../shared/problem";
import { withRunbook } from "../shared/runbooks";
import { ProgressDeadline } from "./deadline";
import { dropEarlyClaims } from "./earlyClaims";
import type { Lease } from "./lease";
import { runLoop } from "./loop";
import { awaitReadiness } from "./readiness";
import { closeRecords, keepRecords } from "./records";
import { Redial } from "./redial";
import { execute, prepare } from "./steps";
import { MAJORITY_WRITE } from "./steps/config";
import { freezeEarlyCandidates } from "./steps/elections";
import { followFirstShard } from "./steps/restoreInPlace";

/**
 * By key of the workload's inputs: what a feature keeps in each mongod's memory, and so sets again after a restart.
 * The function gets the value that is declared under its key.
 */
export type VolatileSettings = Readonly<
  Record<string, (pool: MemberPool, host: string, declared: never, cluster?: Cluster) => Promise<void>>
>;

export interface Writer {
  /** Absent where there is no Kubernetes. */
  readonly lease?: Lease;
  readonly volatileSettings?: VolatileSettings;
}

export class Convergence {
  private readonly observer: Observer;
  private readonly redial: Redial;
  /** Members that this run started, added or changed: it has not succeeded until they are healthy. */
  private readonly touched = new Set<string>();
  /** Those of them that have not been healthy since. */
  private readonly returning = new Set<string>();
  private awaited: readonly string[] = [];
  private restoreStage: RestoreStage | undefined;

  constructor(
    private readonly context: Context,
    private readonly report: (line: string) => void,
    private readonly writer: Writer = {},
  ) {
    this.observer = new Observer(context);
    this.redial = new Redial(context.pool);
  }

  run(): Promise<Observation> {
    const { context, report } = this;
    const observe = (): Promise<Observation> => this.observe();
    return runLoop<Observation, Step>({
      observer: {
        observe,
        settle: async ({ kind }, seen) =>
          kind === "reconfig" && isUnsettled(seen.observed) ? observeSettled(observe) : seen,
        pause: ({ hosts }, seen, pauseMs) => awaitComeback(context, seen, hosts, pauseMs),
      },
      decide: (seen) => {
        const decision = this.decideOn(seen);
        logDecision(decision, seen.observed, context.goal);
        return decision;
      },
      gate: async (step) => gate(step, (await this.observer.observe()).observed, context.goal),
      executors: {
        describe: (step, { observed }) => describeStep(step, observed, context.goal),
        prepare: (step, seen) => prepare(step, context, seen),
        execute: (step, seen) => this.execute(step, seen),
        finish: (seen) => this.finish(seen),
      },
      deadline: new ProgressDeadline(context, report),
      lease: this.writer.lease,
      report,
    });
  }

  private async observe(): Promise<Observation> {
    const { memory, pool } = this.context;
    let observation = await this.observer.observe();
    if (observation.cluster !== undefined)
      refuseOtherStatefulSets(this.context, observation.cluster.objects.statefulSets);
    if (await followFirstShard(this.context, observation)) observation = await this.observer.observe();
    if (await keepRecords(this.context, observation)) observation = await this.observer.observe();
    if (isRunning(observation.observed)) {
      memory.replicaSetId = observation.document?.settings?.replicaSetId?.toString();
      memory.hosts = hostsOf(observation.observed.config);
    }

    await freezeEarlyCandidates(pool, observation.observed, [...this.touched]);
    for (const host of this.returning) await this.welcome(host, observation);
    this.awaited = this.awaited.filter((host) => !isHealthy(observation.observed, host));
    return {
      ...observation,
      observed: { ...observation.observed, awaited: this.awaited, restoreStage: this.restoreStage },
    };
  }

  private async welcome(host: string, { observed, survey }: Observation): Promise<void> {
    if (!isHealthy(observed, host)) return this.redial.to(host, survey);
    if (!survey.readings.get(host)?.hello?.arbiterOnly) await this.restoreSettings(host);
    this.returning.delete(host);
  }

  /** A restarted member gets back the settings that it forgot before it can become primary. */
  private async restoreSettings(host: string): Promise<void> {
    const { inputs, pool } = this.context;
    for (const [key, declared] of Object.entries(inputs.workload ?? {}))
      await this.writer.volatileSettings?.[key]?.(pool, host, declared as never, this.context.cluster);
  }

  private decideOn({ observed, cluster }: Observation): Decision | undefined {
    const { goal } = this.context;
    if (cluster?.objects.statefulSets.areReconciled === false) return waitFor("the StatefulSet controller");
    const decision = decide(observed, goal);
    if (decision === undefined) {
      const touched = hostsOf(goal.config).filter((host) => this.touched.has(host) && !isDispensable(observed, host));
      const failed = touched.filter((host) => !isHealthy(observed, host));
      return failed.length > 0
        ? blocked(describeStates(observed, failed), MEND_OR_REVERT, failed)
        : awaitSidecars(observed, touched);
    }
    if (decision.kind === "blocked" || decision.kind === "wait") return decision;
    if (observed.config === undefined || kindOf(decision).isRepair) return decision;
    // As in the preview: a change that cannot be finished is not begun.
    return plan(withBackupMemberStarted(observed, goal), goal).blocked ?? decision;
  }

  private async execute(step: Step, observation: Observation): Promise<void> {
    // After a step that fails, a restore in place begins again.
    this.restoreStage = undefined;
    await execute(step, this.context, observation);
    this.restoreStage = applyStep(observation.observed, step, this.context.goal).restoreStage;
    this.awaited = awaitedAfter(step, observation.observed);
    for (const host of kindOf(step).starts?.(step, observation.observed) ?? []) {
      this.touched.add(host);
      this.returning.add(host);
    }
  }

  private async finish(observation: Observation): Promise<void> {
    const note = {
      appendOplogNote: 1,
      data: { msg: "pulumi-mongodb-replica-set: converged" },
      writeConcern: MAJORITY_WRITE,
    };
    if (!this.context.goal.workload?.paused) await this.context.pool.command(observation.observed.primary ?? "", note);
    // The set may have settled only in the look that followed the last writing of the records.
    await keepRecords(this.context, observation);
    const { cluster, isCreating } = this.context;
    if (isCreating && cluster && observation.cluster) await dropEarlyClaims(cluster, observation.cluster);
    await Promise.all([closeRecords(this.context), awaitReadiness(this.context, observation)]);
  }
}

function refuseOtherStatefulSets({ inputs, goal, cluster }: Context, statefulSets: StatefulSets): void {
  const { workload, statefulSetUid } = inputs;
  // `replset resync` has no workload in its goal, and may work from the inputs of an update that stopped halfway.
  const places = goal.workload === undefined ? [] : (workload?.pods ?? []);
  const [missing] = statefulSets.awaited;
  if (cluster && missing !== undefined && places.length > 0) throw missingFrom(cluster.set, `StatefulSet ${missing}`);
  if (statefulSetUid !== undefined && !statefulSets.all.some(({ metadata }) => metadata?.uid === statefulSetUid)) {
    throw new Refusal(
      withRunbook(
        "the StatefulSet in this cluster is not the one that Pulumi manages; check the kubeconfig and context, or run pulumi up --refresh",
        "the-statefulset-or-the-runtime-secret-is-missing",
      ),
    );
  }
  // With another template, every restarted pod would be out of date again, and the loop would never end.
  const hasTemplate = (place: PodPlace): boolean => {
    const { metadata } = statefulSets.of(place.host)?.spec?.template ?? {};
    return (
      metadata?.annotations?.[TEMPLATE_ANNOTATION] === (workload && templateOf(workload, place)) &&
      differingOptions(optionsIn(metadata), workload?.options).length === 0
    );
  };
  if (!places.every(hasTemplate))
    throw new Refusal(
      "the StatefulSet does not have the declared pod template; run pulumi up --refresh, with no --target",
    );
}
