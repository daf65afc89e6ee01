import { decide } from "./decide";
import { withExpectedStarts } from "./emptyVoters";
import { applyStep, settle } from "./model";
import { type Blocked, type Step, blocked } from "./step";
import type { Goal, World } from "./world";

export interface PlannedStep {
  readonly step: Step;
  readonly before: World;
}

export interface Plan {
  readonly goal: Goal;
  readonly start: World;
  readonly steps: readonly PlannedStep[];
  /** Why the steps stop short of the goal. */
  readonly blocked?: Blocked;
}

/** Far above the longest real plan, which restarts 50 members for each of several stages. */
const MAX_DECISIONS = 5000;

/** Runs the planner to its end on the model. */
export function plan(start: World, goal: Goal): Plan {
  const steps: PlannedStep[] = [];
  let world = start;
  let isSettled = false;
  for (let decisions = 0; decisions < MAX_DECISIONS; decisions++) {
    const decision = decide(world, goal);
    if (decision === undefined) {
      // An election alone is the server's business, and no change of ours.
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
      world = settle(withExpectedStarts(settle(world), goal));
    } else {
      steps.push({ step: decision, before: world });
      world = applyStep(world, decision, goal);
    }
    isSettled = decision.kind === "wait";
  }
  throw new Error("the planner goes round in circles; this is a bug in pulumi-mongodb-replica-set");
}
