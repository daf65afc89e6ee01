// How long a run waits without progress, and what it reports meanwhile.
import { KubernetesError } from "../clients/kubernetes/api";
import { serverCode } from "../clients/mongo/memberPool";
import { isRetryable } from "../clients/mongo/retry";
import { POLL_MS } from "../clients/poll";
import type { Context } from "../observe/context";
import { type Explanation, explainPods } from "../observe/kubernetes/explain";
import type { Observation } from "../observe/observer";
import { type Blocked, type Wait, describeStates, wayToDropOldOptions } from "../plan/decision";
import type { Observed } from "../plan/observed";
import { runbookFor } from "../plan/runbook";
import { Refusal, messageOf } from "../shared/problem";
import { withRunbook } from "../shared/runbooks";
import { DEFAULT_PROGRESS_TIMEOUT_SECONDS } from "../shared/units";

/** A member that has only just failed may be back at once: a container restarts, a claim binds. */
const GRACE_MS = 20_000;
const LONGEST_PAUSE_MS = 2000;
const EXPLAIN_EVERY_MS = 4000;
const REPORT_EVERY_MS = 10_000;
const ATTEMPTS_AT_A_REFUSED_STEP = 3;
/** AlreadyInitialized, NodeNotFound, ConfigurationInProgress and CurrentConfigNotCommittedYet. */
const PROPAGATING_CODES = [23, 74, 109, 308];

export class ProgressDeadline {
  private changedAt = Date.now();
  private stages = "";
  private progressAt = Date.now();
  private reportedAt = Date.now();
  private explainedAt = Date.now();
  private troubleSince: number | undefined;
  private explanation: Explanation = { lines: [] };
  private readonly progress = new Map<string, number>();
  private refusals = 0;
  private lastFailure: string | undefined;
  private readonly timeoutMs: number;

  constructor(
    private readonly context: Context,
    private readonly report: (line: string) => void,
  ) {
    this.timeoutMs = 1000 * (context.inputs.progressTimeoutSeconds ?? DEFAULT_PROGRESS_TIMEOUT_SECONDS);
  }

  private get isExhausted(): boolean {
    return Date.now() - this.progressAt > this.timeoutMs;
  }

  /** The longer nothing has changed, the less often the loop looks: each look costs every member several commands. */
  get pauseMs(): number {
    return Math.min(LONGEST_PAUSE_MS, POLL_MS + (Date.now() - this.changedAt) / 25);
  }

  madeProgress(): void {
    this.changedAt = this.progressAt = this.reportedAt = this.explainedAt = Date.now();
    this.troubleSince = this.lastFailure = undefined;
    this.explanation = { lines: [] };
    this.progress.clear();
    this.refusals = 0;
  }

  /** Throws unless another attempt may succeed. */
  tolerateFailure(what: string, error: unknown): void {
    if (error instanceof Refusal) throw error;
    const code = serverCode(error);
    const isRefused =
      error instanceof KubernetesError
        ? [400, 401, 403, 422].includes(error.status ?? 0)
        : code !== undefined && !isRetryable(error) && !PROPAGATING_CODES.includes(code);
    const message = `could not ${what}: ${messageOf(error)}`;
    if ((isRefused && ++this.refusals >= ATTEMPTS_AT_A_REFUSED_STEP) || this.isExhausted)
      throw new Refusal(message, { cause: error });
    if (message !== this.lastFailure) this.report(`${message}; trying again`);
    this.lastFailure = message;
  }

  /** Throws once it is clear that waiting will not help. */
  async tolerateStall(stall: Wait | Blocked, observation: Observation): Promise<void> {
    const now = Date.now();
    this.noteProgress(stall.hosts, observation);
    this.noteStages(observation.observed);
    const { cluster } = this.context;
    if (cluster && observation.cluster && now - this.explainedAt > EXPLAIN_EVERY_MS) {
      this.explanation = await explainPods(cluster, observation.cluster, stall.hosts).catch(() => this.explanation);
      this.noteRecord("directory", this.explanation.directoryMadeAt);
      this.explainedAt = now;
    }
    const { lines, outlook } = this.explanation;
    const states = describeStates(observation.observed, stall.hosts);
    const summary =
      stall.kind === "blocked" ? `${stall.cause}; ${stall.fix}` : `waiting for ${stall.what}${states && `: ${states}`}`;

    const isTrouble = outlook === "hopeless" || (outlook !== "hopeful" && stall.kind === "blocked");
    this.troubleSince = isTrouble ? (this.troubleSince ?? now) : undefined;
    const isFinal = stall.kind === "blocked" && stall.hosts.length === 0;
    const details = lines.map((line) => `\n  ${line}`).join("");
    const advice = stall.kind === "wait" ? wayToDropOldOptions(observation.observed, stall.hosts) : "";
    const failure = withRunbook(summary + advice, runbookFor(stall, observation.observed)) + details;
    if (isFinal || now - (this.troubleSince ?? now) > GRACE_MS)
      throw new Refusal(`${stall.kind === "wait" ? "gave up " : ""}${failure}`);
    if (this.isExhausted)
      throw new Refusal(`no progress for ${this.timeoutMs / 1000} s (progressTimeoutSeconds): ${failure}`);
    if (now - this.reportedAt > REPORT_EVERY_MS) {
      this.report(stall.kind === "blocked" ? `waiting a moment: ${stall.cause}` : summary);
      this.reportedAt = now;
    }
  }

  private noteProgress(hosts: readonly string[], observation: Observation): void {
    for (const host of hosts) {
      const progress = observation.progress.get(host);
      // Initial sync reports the documents copied, and catch-up reports its lag as a negative number. Track the two apart.
      this.noteRecord(`${host} ${(progress ?? 0) < 0}`, progress);
    }
  }

  /** When a member has reached another stage of its start, the next one is near. */
  private noteStages({ processes }: Observed): void {
    const stages = Object.values(processes)
      .map(({ health, pod }) => [health, pod?.broken, pod?.waitsEmpty])
      .join();
    if (stages !== this.stages) this.changedAt = Date.now();
    this.stages = stages;
  }

  /** A value that is higher than any before it under this key is progress. */
  private noteRecord(key: string, value: number | undefined): void {
    if (value === undefined || value <= (this.progress.get(key) ?? -Infinity)) return;
    this.progress.set(key, value);
    this.progressAt = Date.now();
  }
}
