// What the planner knows about one kind of step. Its executor in converge/steps is the only other code that does.
import type { SetConfig } from "../../shared/setConfig";
import type { Goal, Observed } from "../observed";

export interface Cost {
  readonly elections?: number;
  readonly restarts?: number;
}

/** `Fields` are what a rule fills in. `before` is the set just before the step runs. */
export interface StepKind<Fields> {
  /** One line for the plan. The user's own text appears as JSON, so that it cannot break the line. */
  describe(step: Fields, before: Observed, goal: Goal): string;
  /** The set just after the step, as the preview predicts it. */
  apply(step: Fields, before: Observed, goal: Goal): Observed;
  cost?(step: Fields, before: Observed): Cost;
  /** What a reviewer must accept, such as a pause of writes. */
  risks?(step: Fields, before: Observed, goal: Goal): readonly (string | false | undefined)[];
  /** Only a backup could take the step back, so its risks say how old the newest backup is. */
  readonly isIrreversible?: true;
  /** The members that the step starts, adds or gives new options. The update has not succeeded until they are healthy. */
  starts?(step: Fields, before: Observed): readonly string[];
  /** The step only mends, so it runs even where the rest of the plan is refused. */
  readonly isRepair?: true;
  /** Time or a fault calls for the step, and not an edit, so it is not drift. */
  readonly isUpkeep?: true;
}

export interface OnHost {
  readonly host: string;
}

export interface OnHosts {
  readonly hosts: readonly string[];
}

export interface WithConfig {
  readonly config: SetConfig;
}
