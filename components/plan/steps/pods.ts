// Steps on pods and their volumes.
import { shortName, shortNames } from "../../shared/names";
import { mapValues } from "../../shared/values";
import { withPods, withProcesses, withWorkload } from "../model";
import { type Goal, type Process, podHostsOf } from "../observed";
import type { OnHost, OnHosts, StepKind } from "./kind";

function starting({ workload }: Goal): Process {
  return { health: "starting", version: workload?.version, upSeconds: 0, pod: workload && {} };
}

export const start: StepKind<OnHosts> = {
  describe: ({ hosts }) => `start ${shortNames(hosts)}`,
  apply({ hosts }, before, goal) {
    const started = withProcesses(before, hosts, (_, host) => ({
      ...starting(goal),
      pod: {
        volumeTooSmall: before.workload?.newClaimsTooSmall && goal.workload?.volumeSizes?.[host] === undefined,
        misplaced: before.workload?.pausedMisplaced?.includes(host),
      },
    }));
    return withWorkload(started, { hosts: [...podHostsOf(before), ...hosts] });
  },
  starts: ({ hosts }) => hosts,
};

export const stop: StepKind<OnHosts> = {
  describe: ({ hosts }) => `stop ${shortNames(hosts)}`,
  apply({ hosts }, before) {
    const stopped = withProcesses(before, hosts, () => ({ health: "down" }));
    return withWorkload(stopped, { hosts: podHostsOf(before).filter((host) => !hosts.includes(host)) });
  },
};

/** Stops members that stay in the config: the named exception to invariants 2 and 5. */
export const pause: StepKind<OnHosts> = {
  describe: ({ hosts }) => `pause ${shortNames(hosts)}`,
  apply: (step, before, goal) => ({
    ...stop.apply(step, before, goal),
    primary: step.hosts.includes(before.primary ?? "") ? undefined : before.primary,
  }),
  risks: (_, { workload }) => [!workload?.paused && "the set serves no reads and no writes until paused is taken out"],
};

/** With `pausesWrites`, the set cannot spare the member, however healthy it is. */
export const restart: StepKind<OnHost & { readonly pausesWrites?: boolean }> = {
  describe: ({ host }) => `restart ${shortName(host)}`,
  apply({ host }, before, goal) {
    // The others have now been up for longer, which decides who succeeds the primary.
    const processes = mapValues(before.processes, (each) => ({ ...each, upSeconds: (each.upSeconds ?? 0) + 1 }));
    return {
      ...withProcesses({ ...before, processes }, [host], ({ oplog }) => ({ ...starting(goal), oplog })),
      primary: before.primary === host ? undefined : before.primary,
    };
  },
  cost: ({ host }, { primary }) => ({ restarts: 1, elections: Number(host === primary) }),
  starts: ({ host }) => [host],
  risks: ({ host, pausesWrites }) => [
    pausesWrites && `writes pause while ${shortName(host)} restarts, because the set cannot spare it`,
  ],
};

/** The restart of a member that is known not to serve. */
export const repair: StepKind<OnHost> = { ...restart, cost: () => ({ restarts: 1 }), isRepair: true, isUpkeep: true };

export const move: StepKind<OnHost> = {
  describe: ({ host }) => `move ${shortName(host)} to its new volume`,
  apply: ({ host }, before, goal) => withProcesses(before, [host], () => starting(goal)),
  cost: () => ({ restarts: 1 }),
};

export const empty: StepKind<OnHost> = {
  describe: ({ host }, before) =>
    podHostsOf(before).includes(host)
      ? `set the data of ${shortName(host)} aside`
      : `wait for you to restart ${shortName(host)} on an empty directory`,
  apply: ({ host }, before, goal) => ({
    ...withProcesses(before, [host], () => starting(goal)),
    resync: before.resync.filter((other) => other !== host),
  }),
  cost: () => ({ restarts: 1 }),
};

export const freeVolume: StepKind<OnHosts> = {
  describe: ({ hosts }) => `bind ${shortNames(hosts)} to its volume again`,
  apply: ({ hosts }, before, goal) => withProcesses(before, hosts, () => starting(goal)),
  starts: ({ hosts }) => hosts,
  isRepair: true,
};

export const growVolume: StepKind<OnHosts & { readonly size: string }> = {
  describe: ({ hosts, size }) => `grow the volume of ${shortNames(hosts)} to ${size}`,
  apply: ({ hosts }, before) => withPods(before, hosts, { volumeTooSmall: false }),
  isRepair: true,
};
