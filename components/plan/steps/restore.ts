import { shortNames } from "../../shared/names";
import { withProcesses } from "../model";
import { type SeededSet, hostsOf } from "../observed";
import { initiate } from "./config";
import type { StepKind } from "./kind";

export const restore: StepKind<SeededSet> = {
  ...initiate,
  describe: ({ config }, _, { workload }) =>
    `restore ${workload?.restore?.description} into ${shortNames(hostsOf(config))}`,
  apply(step, before, goal) {
    const started = withProcesses(before, hostsOf(step.config), (process) => ({ ...process, health: "starting" }));
    return { ...initiate.apply(step, started, goal), concerns: step.concerns };
  },
};
