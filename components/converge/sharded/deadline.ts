// How long a run on a cluster waits without progress, and what it reports meanwhile.
import { isRetryable } from "../../clients/mongo/retry";
import { POLL_MS } from "../../clients/poll";
import type { Blocked, Wait } from "../../plan/decision";
import { type ObservedCluster, awaitsCleanup } from "../../plan/sharded/observed";
import { Refusal, messageOf } from "../../shared/problem";
import { canonicalJson } from "../../shared/values";

export const REPORT_EVERY_MS = 10_000;
const LONGEST_PAUSE_MS = 5000;
/** A router learns of a new password within 30 s, and refuses the login until then. */
const REFUSED_FOR_MS = 45_000;
/** MongoDB's default for `orphanCleanupDelaySecs`. */
const CLEANUP_DELAY_MS = 900_000;
const STALLED_DRAIN =
  "; the drain goes on, so look for jumbo chunks, zones and a balancer window with sh.status(), and run pulumi up again";

export class ClusterDeadline {
  private steppedAt = Date.now();
  private progressAt = Date.now();
  private reportedAt = Date.now();
  private mark: string | undefined;
  private failure: { readonly message: string; readonly since: number } | undefined;

  constructor(
    private readonly timeoutSeconds: number,
    private readonly report: (line: string) => void,
  ) {}

  private isExhausted(graceMs = 0): boolean {
    return Date.now() - this.progressAt > 1000 * this.timeoutSeconds + graceMs;
  }

  get pauseMs(): number {
    return Math.min(LONGEST_PAUSE_MS, POLL_MS + (Date.now() - this.steppedAt) / 25);
  }

  madeProgress(): void {
    this.steppedAt = this.progressAt = this.reportedAt = Date.now();
  }

  /** Throws unless another attempt may succeed. */
  tolerateFailure(what: string, error: unknown): void {
    if (error instanceof Refusal && !isRetryable(error) && !(error.cause instanceof AggregateError)) throw error;
    const message = `could not ${what}: ${messageOf(error)}`;
    const isNew = this.failure?.message.startsWith(`could not ${what}: `) !== true;
    if (isNew) this.report(`${message}; trying again`);
    const { since } = (this.failure = { message, since: isNew ? Date.now() : (this.failure?.since ?? 0) });
    if (this.isExhausted() || (!isRetryable(error) && Date.now() - since > REFUSED_FOR_MS))
      throw new Refusal(message, { cause: error });
  }

  /** Throws once it is clear that waiting will not help. */
  tolerateStall(stall: Wait | Blocked, observed: ObservedCluster): Promise<void> {
    const { catalog } = observed;
    if (stall.kind === "blocked") return Promise.reject(new Refusal(`${stall.cause}; ${stall.fix}`));
    const draining = catalog?.listed.filter(({ isDraining }) => isDraining) ?? [];
    const mark = catalog ? canonicalJson(draining) : this.mark;
    // MongoDB itself ends a move that cannot finish.
    if (mark !== this.mark || catalog?.moving !== undefined) this.progressAt = Date.now();
    this.mark = mark;
    const summary = `waiting for ${stall.what}`;
    if (this.isExhausted(awaitsCleanup(observed) ? CLEANUP_DELAY_MS : 0)) {
      const advice = draining.length > 0 ? STALLED_DRAIN : "";
      return Promise.reject(
        new Refusal(`no progress for ${this.timeoutSeconds} s (progressTimeoutSeconds): ${summary}${advice}`),
      );
    }
    if (Date.now() - this.reportedAt > REPORT_EVERY_MS) {
      this.report(summary);
      this.reportedAt = Date.now();
    }
    return Promise.resolve();
  }
}
