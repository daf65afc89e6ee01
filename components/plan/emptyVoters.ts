// A voter that comes back with an empty directory must not vote yet (invariant 10).
//
// Members A and B hold a write, and C lags. If B comes back empty while A is away, B elects C, and A later rolls the
// write back. So the start script holds an empty member back if it is on a list of voters. This file says what that
// list must be. The script starts a listed member once a primary has committed a newer write without it, or at once
// if the list names at most one other member: then every majority write is on that other member too.
import { type Member, type SetConfig, canAcknowledge, votersOf } from "../shared/setConfig";
import { mapValues } from "../shared/values";
import { mayInitiate } from "./gate";
import { type Goal, type Observed, type Process, hostsOf, isEmpty, isHealthy, isRunning, processAt } from "./observed";
import type { Step } from "./steps";

function dataVotersOf(config: SetConfig): string[] {
  return votersOf(config)
    .filter((member) => !member.arbiterOnly)
    .map(({ host }) => host);
}

/**
 * Three data members and an arbiter commit nothing without all three, so a listed member would wait forever. It need
 * not wait: whichever member it syncs from holds every majority write.
 */
function allHoldEveryWrite(config: SetConfig): boolean {
  return config.members.length === 4 && votersOf(config).length === 4 && dataVotersOf(config).length === 3;
}

const union = (...lists: (readonly string[])[]): string[] => [...new Set(lists.flat())].sort();

/** The list as it should stand now. Undefined while there is none, and too little is known to write the first. */
export function votersToList(observed: Observed, goal: Goal): readonly string[] | undefined {
  const { config, workload } = observed;
  const listed = workload?.voters;
  if (config === undefined) {
    // The members of a restore wait for their files.
    if (goal.workload?.restore !== undefined) return listed;
    const waiting = hostsOf(goal.config).filter((host) => processAt(observed, host).pod?.waitsEmpty);
    return waiting.length > 0 &&
      hostsOf(goal.config).every((host) => isEmpty(observed, host)) &&
      mayInitiate(observed, goal)
      ? []
      : listed;
  }
  // Only a committed config takes a member off: until then, a write may be on no majority of the voters that are left.
  if (isRunning(observed) && observed.committed) return allHoldEveryWrite(config) ? [] : union(dataVotersOf(config));
  // The first list needs a primary. Without one the config may be an old one, and an empty member may be one that was
  // declared in the wrong place after a destroy, while the only copy of the newest writes lies in the right one.
  return listed === undefined && !isRunning(observed) ? undefined : union(listed ?? [], dataVotersOf(config));
}

/** The list that must stand before the step runs: a member is on it before it gets its vote. */
export function votersToListBefore(step: Step, observed: Observed): readonly string[] | undefined {
  if (!("config" in step) || step.kind === "restore") return observed.workload?.voters;
  // With no list every empty member waits, and a first list could release one before the force has run.
  if (step.kind === "force" && observed.workload?.voters === undefined) return undefined;
  const current = observed.config === undefined ? [] : dataVotersOf(observed.config);
  return union(observed.workload?.voters ?? [], current, dataVotersOf(step.config));
}

/** A member that waits on an empty directory counts as starting if its script will let it go, and else as down. */
export function withExpectedStarts(observed: Observed, goal: Goal): Observed {
  const voters = votersToList(observed, goal);
  // A member that is only predicted to be healthy has no optime.
  const hasData = ({ host }: Member): boolean =>
    isHealthy(observed, host) || processAt(observed, host).optime !== undefined;
  const commitsWithoutIt = isRunning(observed) && canAcknowledge(observed.config, "majority", hasData);
  const willStart = (host: string): boolean =>
    voters !== undefined && (!voters.includes(host) || voters.length <= 2 || commitsWithoutIt);
  const processes = mapValues(observed.processes, (process, host): Process =>
    process.pod?.waitsEmpty ? { ...process, health: willStart(host) ? "starting" : "down" } : process,
  );
  return { ...observed, processes };
}
