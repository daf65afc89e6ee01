// A voter that comes back with an empty directory must not vote yet (invariant 10).
//
// Members A and B hold a write, and C lags. If B comes back empty while A is away, B elects C, and A later rolls the
// write back. So the start script holds an empty member back if it is on a list of voters. This file says what that
// list must be. The script starts a listed member once a primary has committed a newer write without it, or at once
// if the list names at most one other member: then every majority write is on that other member too.
import { type SetConfig, canAcknowledge, votersOf } from "../spec/setConfig";
import { mapValues } from "../spec/values";
import { mayInitiate } from "./gate";
import type { Step } from "./step";
import { type Goal, type Process, type World, hostsOf, isEmpty, isRunning, processAt } from "./world";

function dataVotersOf(config: SetConfig): string[] {
  return votersOf(config)
    .filter((member) => !member.arbiterOnly)
    .map(({ host }) => host);
}

const union = (...lists: (readonly string[])[]): string[] => [...new Set(lists.flat())].sort();

/** The list as it should stand now. Undefined while there is none, and too little is known to write the first. */
export function votersToList(world: World, goal: Goal): readonly string[] | undefined {
  const { config, workload } = world;
  const listed = workload?.voters;
  if (config === undefined) {
    const waiting = hostsOf(goal.config).filter((host) => processAt(world, host).pod?.waitsEmpty);
    return waiting.length > 0 && hostsOf(goal.config).every((host) => isEmpty(world, host)) && mayInitiate(world, goal)
      ? []
      : listed;
  }
  // Only a committed config takes a member off: until then, a write may be on no majority of the voters that are left.
  if (isRunning(world) && world.committed) return union(dataVotersOf(config));
  // With no primary, a member that is silent may hold a newer config with other voters.
  const isRead = (host: string): boolean =>
    isEmpty(world, host) || !["down", "starting"].includes(processAt(world, host).health);
  return listed === undefined && !isRunning(world) && !hostsOf(config).every(isRead)
    ? undefined
    : union(listed ?? [], dataVotersOf(config));
}

/** The list that must stand before the step runs: a member is on it before it gets its vote. */
export function votersToListBefore(step: Step, world: World): readonly string[] | undefined {
  if (!("config" in step)) return world.workload?.voters;
  const current = world.config === undefined ? [] : dataVotersOf(world.config);
  return union(world.workload?.voters ?? [], current, dataVotersOf(step.config));
}

/** A member that waits on an empty directory counts as starting if its script will let it go, and else as down. */
export function withExpectedStarts(world: World, goal: Goal): World {
  const voters = votersToList(world, goal);
  const commitsWithoutIt =
    isRunning(world) &&
    canAcknowledge(world.config, "majority", ({ host }) => processAt(world, host).optime !== undefined);
  const willStart = (host: string): boolean =>
    voters !== undefined && (!voters.includes(host) || voters.length <= 2 || commitsWithoutIt);
  const processes = mapValues(world.processes, (process, host): Process =>
    process.pod?.waitsEmpty ? { ...process, health: willStart(host) ? "starting" : "down" } : process,
  );
  return { ...world, processes };
}
