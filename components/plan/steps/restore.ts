import { shortNames } from "../../shared/names";
import type { Concerns, SetConfig } from "../../shared/setConfig";
import { withProcesses } from "../model";
import { hostsOf } from "../observed";
import { initiate } from "./config";
import type { StepKind } from "./kind";

/** The set as its members find it in the restored files. The usual steps then add the other members. */
export interface SeededSet {
  readonly config: SetConfig;
  readonly concerns: Required<Concerns>;
  /** The member to elect. */
  readonly host: string;
}

export const restore: StepKind<SeededSet> = {
  ...initiate,
  describe: ({ config }, _, { workload }) =>
    `restore ${workload?.restore?.description} into ${shortNames(hostsOf(config))}`,
  apply(step, before, goal) {
    const started = withProcesses(before, hostsOf(step.config), (process) => ({ ...process, health: "starting" }));
    return { ...initiate.apply(step, started, goal), concerns: step.concerns };
  },
};
