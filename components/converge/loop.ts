// The loop: observe, decide, take one step, and observe again. No step assumes that the step before it worked.
import { setTimeout as sleep } from "node:timers/promises";
import { type Blocked, type Wait, waitFor } from "../plan/decision";
import type { Lease } from "./lease";

const RETRY_MS = 500;

/** What the loop converges. It knows nothing of MongoDB itself. */
export interface LoopParts<Seen, Step> {
  readonly observer: {
    observe(): Promise<Seen>;
    /** A later look, where this step must not be taken on what was seen; otherwise `seen` itself. */
    settle(step: Step, seen: Seen): Promise<Seen>;
    /** Until another look is worth while. Without it, the pause lasts `pauseMs`. */
    pause?(stall: Wait | Blocked, seen: Seen, pauseMs: number): Promise<void>;
  };
  /** Undefined once the goal is reached. */
  decide(seen: Seen): Step | Wait | Blocked | undefined;
  /** Judges the step against a fresh look. */
  gate(step: Step): Promise<Blocked | undefined>;
  readonly executors: {
    describe(step: Step, seen: Seen): string;
    /** What comes before a step and harms nothing if the step then does not run. True if that took time. */
    prepare(step: Step, seen: Seen): Promise<boolean>;
    execute(step: Step, seen: Seen): Promise<void>;
    finish(seen: Seen): Promise<void>;
  };
  /** Its two `tolerate` methods end the run, by throwing. */
  readonly deadline: {
    readonly pauseMs: number;
    madeProgress(): void;
    tolerateStall(stall: Wait | Blocked, seen: Seen): Promise<void>;
    tolerateFailure(what: string, error: unknown): void;
  };
  readonly lease?: Lease;
  report(line: string): void;
}

const isStall = (decision: { readonly kind: string }): decision is Wait | Blocked =>
  decision.kind === "wait" || decision.kind === "blocked";

/** Gives the look at which the goal was reached. */
export async function runLoop<Seen, Step extends { readonly kind: string }>(
  parts: LoopParts<Seen, Step>,
): Promise<Seen> {
  const { observer, executors, deadline, lease } = parts;
  let lastStep: string | undefined;
  let stepsTaken = 0;

  async function look(): Promise<{ seen: Seen; decision: Step | Wait | Blocked | undefined }> {
    const first = await observer.observe();
    const decision = parts.decide(first);
    const seen = decision === undefined || isStall(decision) ? first : await observer.settle(decision, first);
    return { seen, decision: seen === first ? decision : parts.decide(seen) };
  }

  async function take(step: Step, seen: Seen): Promise<void> {
    const text = executors.describe(step, seen);
    // The set may have changed meanwhile, so the gate judges the step once more. A refusal shows in the next decision.
    if ((await executors.prepare(step, seen)) && (await parts.gate(step)) !== undefined)
      return deadline.tolerateStall(waitFor(`"${text}" to be safe`), seen);
    await lease?.confirm();
    const isRepeat = text === lastStep;
    lastStep = text;
    if (!isRepeat) {
      deadline.madeProgress();
      parts.report(`${++stepsTaken}. ${text}`);
    }
    try {
      await executors.execute(step, seen);
      // A step such as a restore may take longer than any wait that follows it.
      if (isRepeat) await deadline.tolerateStall(waitFor(`"${text}" to take effect`), seen);
      else deadline.madeProgress();
    } catch (error) {
      deadline.tolerateFailure(text, error);
      await sleep(RETRY_MS);
    }
  }

  async function wait(stall: Wait | Blocked, seen: Seen): Promise<void> {
    await deadline.tolerateStall(stall, seen);
    await (observer.pause?.(stall, seen, deadline.pauseMs) ?? sleep(deadline.pauseMs));
  }

  for (;;) {
    try {
      await lease?.confirm();
      const { seen, decision } = await look();
      if (decision === undefined) return await executors.finish(seen).then(() => seen);
      await (isStall(decision) ? wait(decision, seen) : take(decision, seen));
    } catch (error) {
      deadline.tolerateFailure("reach the set", error);
      await sleep(RETRY_MS);
    }
  }
}
