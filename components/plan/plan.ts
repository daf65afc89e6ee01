import { awaitedAfter } from "./backupMember";
import { decide } from "./decide";
import { type Blocked, blocked } from "./decision";
import { withExpectedStarts } from "./emptyVoters";
import { settle } from "./model";
import type { Goal, Observed } from "./observed";
import { type Step, applyStep } from "./steps";

export interface PlannedStep {
  readonly step: Step;
  readonly before: Observed;
}

export interface Plan {
  readonly goal: Goal;
  readonly start: Observed;
  readonly steps: readonly PlannedStep[];
  /** Why the steps stop short of the goal. */
  readonly blocked?: Blocked;
}

/** Far above the longest real plan, which restarts 50 members for each of several stages. */
const MAX_DECISIONS = 5000;

/** Runs the planner to its end on the model. */
export function plan(start: Observed, goal: Goal): Plan {
  const steps: PlannedStep[] = [];
  let observed = start;
  let isSettled = false;
  for (let decisions = 0; decisions < MAX_DECISIONS; decisions++) {
    const decision = decide(observed, goal);
    if (decision === undefined) {
      // MongoDB holds a priority takeover by itself, so a plan with nothing but step-downs counts as no change.
      return { goal, start, steps: steps.every(({ step }) => step.kind === "stepDown") ? [] : steps };
    }
    if (decision.kind === "blocked") return { goal, start, steps, blocked: decision };
    if (decision.kind === "wait") {
      if (isSettled)
        return {
          goal,
          start,
          steps,
          blocked: blocked(
            `the update would wait forever for ${decision.what}`,
            "run `replset doctor`",
            decision.hosts,
          ),
        };
      // A committed config may release members that wait on empty directories.
      observed = settle(withExpectedStarts(settle(observed), goal));
    } else {
      steps.push({ step: decision, before: observed });
      observed = { ...applyStep(observed, decision, goal), awaited: awaitedAfter(decision, observed) };
    }
    isSettled = decision.kind === "wait";
  }
  throw new Error("the planner goes round in circles; this is a bug in pulumi-mongodb-replica-set");
}
