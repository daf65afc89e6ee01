// The gate's guards for a restore in place.
import { shortNames } from "../shared/names";
import { type Guard, blocked, describeStates, plannerFault } from "./decision";
import { podHostsOf, processAt } from "./observed";
import { areWritesStopped, commitsWrites, dueRestore, refuseUnconfirmed } from "./restoreInPlace";

export const reviewedRestore: Guard = {
  invariant: 14,
  rule: "a set's data is replaced once, as it was confirmed",
  objection(step, observed, goal) {
    if (!["prepareRestore", "stopWrites", "stopAll", "switchData"].includes(step.kind)) return undefined;
    if (dueRestore(observed, goal) === undefined) return plannerFault("no restore in place is due");
    return refuseUnconfirmed(observed, goal);
  },
};

export const servesUntilPrepared: Guard = {
  invariant: 13,
  rule: "the members stop only when the restore is whole and the last slice is saved",
  objection(step, observed, goal) {
    const { restoreStage } = observed;
    if (step.kind !== "stopWrites" && step.kind !== "stopAll") return undefined;
    if (restoreStage === undefined) return plannerFault("the restore is not whole");
    const needsSlice =
      goal.workload?.restoreInPlace?.savesSlices && (restoreStage.wasServing || commitsWrites(observed));
    return step.kind === "stopAll" && needsSlice && !areWritesStopped(observed)
      ? plannerFault("the set may have writes that no slice holds")
      : undefined;
  },
};

export const switchesTogether: Guard = {
  invariant: 13,
  rule: "the members switch only when every old mongod has stopped, or its member is taken out",
  objection(step, observed) {
    if (step.kind === "prepareRestore") {
      const away = step.staying.filter((host) => processAt(observed, host).pod?.isOutOfReach);
      if (step.seeded.config.members.every(({ priority }) => priority === 0))
        return blocked("every member that can be elected is about to move", "restore into a new set with restoreFrom");
      return away.length === 0
        ? undefined
        : blocked(
            `cannot restore in place while ${describeStates(observed, away)}`,
            "bring it back, move it or take it out of members",
            away,
          );
    }
    if (step.kind !== "switchData") return undefined;
    const { restoreStage, workload } = observed;
    if (restoreStage?.reached !== "members stopped") return plannerFault("the members were not stopped");
    const running = [
      ...podHostsOf(observed),
      ...restoreStage.staying.filter((host) => workload?.ending?.includes(host)),
    ];
    return running.length > 0 ? plannerFault(`the pod of ${shortNames(running)} is not gone`) : undefined;
  },
};
