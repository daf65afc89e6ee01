// The steps of a restore in place. ../restoreInPlace.ts explains their order.
import { shortNames } from "../../shared/names";
import { seriesOf } from "../../shared/versions";
import { withConfig, withPods, withWorkload } from "../model";
import { hostsOf, newestTerm, type Observed, type RestoreStage } from "../observed";
import type { OnHosts, StepKind } from "./kind";
import { start, stop } from "./pods";
import { risksOfSwitch } from "./wording";

function reaching(before: Observed, change: Partial<RestoreStage>): Observed {
  const { restoreStage } = before;
  return {
    ...before,
    primary: undefined,
    distantPrimary: undefined,
    restoreStage: restoreStage && { ...restoreStage, ...change },
  };
}

export const prepareRestore: StepKind<Pick<RestoreStage, "seeded" | "staying" | "wasServing">> = {
  describe: ({ seeded }, _, { workload }) =>
    `restore ${workload?.restoreInPlace?.description} beside the data of ${shortNames(hostsOf(seeded.config))}`,
  apply: ({ seeded, staying, wasServing }, before) => ({
    ...withWorkload(before, { hasBegunRestore: true }),
    restoreStage: { reached: "prepared", seeded, staying, wasServing },
  }),
};

export const stopWrites: StepKind<object> = {
  describe: () => "stop writes, and save the last slice",
  apply: (_, before) => reaching(before, { reached: "writes stopped", lastTerm: newestTerm(before) }),
};

/** A named exception to invariants 2, 4 and 5. */
export const stopAll: StepKind<OnHosts> = {
  describe: ({ hosts }) => `stop ${shortNames(hosts)} together`,
  apply: (step, before, goal) => reaching(stop.apply(step, before, goal), { reached: "members stopped" }),
};

export const switchData: StepKind<object> = {
  describe: () => "set the old data aside, and start the members on the restored files",
  apply(_, { restoreStage, ...before }, goal) {
    const { hosts = [], version = "", restoreInPlace } = goal.workload ?? {};
    if (restoreStage === undefined || restoreInPlace === undefined) return before;
    const { seeded, staying } = restoreStage;
    const started = start.apply({ hosts }, withConfig(before, seeded.config), goal);
    const moving = hosts.filter((host) => !staying.includes(host));
    const past = before.restores?.past ?? [];
    const restored = { key: restoreInPlace.key, term: Math.max(0, ...past.map(({ term }) => term)) + 1 };
    return {
      ...withWorkload(withPods(started, moving, { misplaced: true }), { hasBegunRestore: false }),
      primary: seeded.host,
      concerns: seeded.concerns,
      featureCompatibility: before.featureCompatibility ?? [seriesOf(version)],
      resync: [],
      restores: { past: [...past, restored], readFrom: seeded.host },
    };
  },
  cost: (_, { restoreStage }) => ({ elections: 1, restarts: restoreStage?.staying.length }),
  starts: (_, { restoreStage }) => restoreStage?.staying ?? [],
  risks: (_, __, { workload }) => risksOfSwitch(workload?.restoreInPlace),
};

export const discardRestore: StepKind<object> = {
  describe: () => "delete the files of the unfinished restore",
  apply: (_, before) => ({ ...withWorkload(before, { hasBegunRestore: false }), restoreStage: undefined }),
  isRepair: true,
};
