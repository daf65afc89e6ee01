// Observe, decide, take one step, and observe again. No step trusts the one before.
import { setTimeout as sleep } from "node:timers/promises";
import type { Kube } from "../connect/kubernetesApi";
import { decide } from "../plan/decide";
import { describeStep } from "../plan/describeStep";
import { gate } from "../plan/gate";
import { plan } from "../plan/plan";
import { type Decision, type Step, blocked, describeStates, waitFor } from "../plan/step";
import { type World, hostsOf, isHealthy, isRunning } from "../plan/world";
import { TEMPLATE_ANNOTATION } from "../spec/names";
import { Refusal } from "../spec/problem";
import { memberAt } from "../spec/setConfig";
import type { Context } from "./context";
import { logDecision } from "./debugLines";
import { barEarlyTakeover } from "./elections";
import { MAJORITY_WRITE, execute, prepare } from "./execute";
import { applyIndexFilters } from "./indexFilters";
import { type Observation, Observer } from "./observe";
import { Patience } from "./patience";
import { closeRecords, keepRecords } from "./records";
import { isUnsettled, observeSettled } from "./settle";

/** These only mend, so they run even where the rest of the plan cannot. */
const REPAIRS: readonly Step["kind"][] = ["repair", "freeVolume", "growVolume", "issueCertificate"];
const RETRY_MS = 500;

export class Convergence {
  private readonly observer: Observer;
  private readonly patience: Patience;
  /** Members that this run started or added: it has not succeeded until they are healthy. */
  private readonly touched = new Set<string>();
  private readonly lackFilters = new Set<string>();
  private lastStep: string | undefined;
  private stepsTaken = 0;

  constructor(
    private readonly context: Context,
    private readonly report: (line: string) => void,
  ) {
    this.observer = new Observer(context);
    this.patience = new Patience(context, report);
  }

  async run(): Promise<Observation> {
    for (;;) {
      try {
        await this.context.lease?.confirm();
        let observation = await this.observe();
        let decision = this.decideOn(observation);
        if (decision?.kind === "reconfig" && isUnsettled(observation.world)) {
          observation = await observeSettled(() => this.observe());
          decision = this.decideOn(observation);
        }
        logDecision(decision, observation.world, this.context.goal);
        if (decision === undefined) return await this.finish(observation);
        if (decision.kind === "wait" || decision.kind === "blocked") {
          await this.patience.tolerateStall(decision, observation);
          await sleep(this.patience.pauseMs);
        } else {
          await this.take(decision, observation);
        }
      } catch (error) {
        this.patience.tolerateFailure("reach the set", error);
        await sleep(RETRY_MS);
      }
    }
  }

  private async observe(): Promise<Observation> {
    const { inputs, memory, pool } = this.context;
    let observation = await this.observer.observe();
    if (observation.cluster !== undefined) this.refuseOtherStatefulSet(observation.cluster.objects.statefulSet);
    if (await keepRecords(this.context, observation)) observation = await this.observer.observe();
    if (isRunning(observation.world)) {
      memory.replicaSetId = observation.document?.settings?.replicaSetId?.toString();
      memory.hosts = hostsOf(observation.world.config);
    }

    await barEarlyTakeover(pool, observation.world, [...this.touched]);
    // Before a restarted member can become primary, it gets back the index filters that it forgot.
    for (const host of [...this.lackFilters].filter((host) => isHealthy(observation.world, host))) {
      if (!observation.readings.get(host)?.hello?.arbiterOnly)
        await applyIndexFilters(pool, host, inputs.workload?.indexFilters ?? []);
      this.lackFilters.delete(host);
    }
    return observation;
  }

  private refuseOtherStatefulSet({ metadata, spec }: Kube.V1StatefulSet): void {
    const { inputs, goal } = this.context;
    if (inputs.statefulSetUid !== undefined && metadata?.uid !== inputs.statefulSetUid) {
      throw new Refusal(
        "the StatefulSet in this cluster is not the one that Pulumi manages; check the kubeconfig and context, or run pulumi up --refresh",
      );
    }
    // Its pods would be out of date however often they restarted.
    if (
      goal.workload !== undefined &&
      spec?.template.metadata?.annotations?.[TEMPLATE_ANNOTATION] !== inputs.workload?.template
    ) {
      throw new Refusal(
        "the StatefulSet does not have the declared pod template; run pulumi up --refresh, with no --target",
      );
    }
  }

  private decideOn({ world, cluster }: Observation): Decision | undefined {
    const { goal } = this.context;
    if (cluster?.isReconciled === false) return waitFor("the StatefulSet controller");
    const decision = decide(world, goal);
    if (decision === undefined) {
      const failed = hostsOf(goal.config).filter((host) => this.touched.has(host) && !isHealthy(world, host));
      return failed.length > 0
        ? blocked(describeStates(world, failed), "mend the cause or revert the edit, and run pulumi up again", failed)
        : undefined;
    }
    if (decision.kind === "blocked" || decision.kind === "wait") return decision;
    if (world.config === undefined || REPAIRS.includes(decision.kind)) return decision;
    // As in the preview: a change that cannot be finished is not begun.
    return plan(world, goal).blocked ?? decision;
  }

  private async take(step: Step, observation: Observation): Promise<void> {
    const { goal, lease } = this.context;
    const text = describeStep(step, observation.world, goal);
    // The set may have changed meanwhile, so the gate judges the step once more. A refusal shows in the next decision.
    if (await prepare(step, this.context, observation)) {
      const refusal = gate(step, (await this.observer.observe()).world, goal);
      if (refusal !== undefined) return this.patience.tolerateStall(waitFor(`"${text}" to be safe`), observation);
    }
    await lease?.confirm();
    if (text !== this.lastStep) {
      this.patience.madeProgress();
      this.report(`${++this.stepsTaken}. ${text}`);
    }
    const isRepeat = text === this.lastStep;
    this.lastStep = text;
    try {
      await execute(step, this.context, observation);
      for (const host of hostsStartedBy(step, observation.world)) {
        this.touched.add(host);
        this.lackFilters.add(host);
      }
      if (isRepeat) await this.patience.tolerateStall(waitFor(`"${text}" to take effect`), observation);
    } catch (error) {
      this.patience.tolerateFailure(text, error);
      await sleep(RETRY_MS);
    }
  }

  private async finish(observation: Observation): Promise<Observation> {
    const note = {
      appendOplogNote: 1,
      data: { msg: "pulumi-mongodb-replica-set: converged" },
      writeConcern: MAJORITY_WRITE,
    };
    await this.context.pool.command(observation.world.primary ?? "", note);
    await closeRecords(this.context);
    return observation;
  }
}

function hostsStartedBy(step: Step, { config }: World): readonly string[] {
  switch (step.kind) {
    case "start":
    case "freeVolume":
      return step.hosts;
    case "restart":
    case "repair":
      return [step.host];
    case "found":
    case "reconfig":
      return hostsOf(step.config).filter((host) => config === undefined || memberAt(config, host) === undefined);
    default:
      return [];
  }
}
