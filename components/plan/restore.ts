// A set that starts from a backup. Its members wait on empty directories while a pod beside each fills a folder there.
// They take those files only when all are whole, so no mongod that an app can reach ever holds a part of the data.
import { MAJORITY, canAcknowledge } from "../shared/setConfig";
import { best } from "../shared/values";
import { type Decision, waitFor } from "./decision";
import { type Goal, type Observed, type SeededSet, hostsOf, processAt } from "./observed";

/** The files hold data and indexes, so an arbiter and a member with `buildIndexes: false` join later. */
export function seededSet({ config: declared, concerns }: Goal, onlyOne = false): SeededSet {
  const first = best(declared.members, ({ priority }) => [priority]);
  const members = declared.members.filter((member) =>
    onlyOne ? member === first : !member.arbiterOnly && member.buildIndexes,
  );
  const everyone = (): boolean => true;
  const modes = Object.entries(declared.settings.getLastErrorModes).filter(([mode]) =>
    canAcknowledge({ ...declared, members }, mode, everyone),
  );
  const config = {
    ...declared,
    members,
    settings: { ...declared.settings, getLastErrorModes: Object.fromEntries(modes) },
  };
  const write = canAcknowledge(config, concerns.write.w, everyone) ? concerns.write : MAJORITY;
  return { config, concerns: { ...concerns, write }, host: first?.host ?? "" };
}

/** In place of the initiation. */
export function restoreInstead(initiation: Decision, observed: Observed, goal: Goal): Decision {
  if (goal.workload?.restore === undefined || initiation.kind !== "initiate") return initiation;
  if (!observed.workload?.isRestored) return { kind: "restore", ...seededSet(goal), reason: "every member is empty" };
  const waiting = hostsOf(goal.config).filter((host) => processAt(observed, host).health !== "blank");
  return waitFor("the members to open the restored files", waiting);
}
