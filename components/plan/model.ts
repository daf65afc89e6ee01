// The model of a set on which the preview runs. The records in steps/ change it through these functions.
import { type SetConfig, memberAt } from "../shared/setConfig";
import { best, mapValues } from "../shared/values";
import {
  type Goal,
  type Observed,
  type Pod,
  type Process,
  type Workload,
  finalSecurity,
  firstPodsOf,
  hostsOf,
  processAt,
} from "./observed";

/** No set yet: empty processes, or new StatefulSets, which have one pod each. */
export function emptySet(goal: Goal): Observed {
  const first = firstPodsOf(goal);
  const running = hostsOf(goal.config).filter((host) => first.includes(host) || !goal.workload?.hosts.includes(host));
  return {
    committed: true,
    concerns: { read: "local" },
    processes: Object.fromEntries(running.map((host) => [host, { health: "blank" }])),
    resync: [],
    workload: goal.workload && {
      hosts: first,
      security: finalSecurity(goal.workload.security),
      oplog: goal.workload.oplog,
    },
  };
}

export function withProcesses(
  observed: Observed,
  hosts: readonly string[],
  change: (process: Process, host: string) => Process,
): Observed {
  const changed = hosts.map((host) => [host, change(processAt(observed, host), host)] as const);
  return { ...observed, processes: { ...observed.processes, ...Object.fromEntries(changed) } };
}

export function withPods(observed: Observed, hosts: readonly string[], change: Pod): Observed {
  return withProcesses(observed, hosts, (process) => ({ ...process, pod: { ...process.pod, ...change } }));
}

export function withWorkload(observed: Observed, change: Partial<Workload>): Observed {
  return { ...observed, workload: observed.workload && { ...observed.workload, ...change } };
}

export function withConfig(observed: Observed, config: SetConfig): Observed {
  const before = observed.config?.members ?? [];
  const removed = before.filter(({ host }) => !memberAt(config, host) && processAt(observed, host).health !== "down");
  const behind = config.members.filter(({ host, secondaryDelaySecs }) => {
    const old = observed.config && memberAt(observed.config, host);
    return (
      (old === undefined || old.secondaryDelaySecs > secondaryDelaySecs) && processAt(observed, host).health !== "down"
    );
  });
  const left = withProcesses(
    observed,
    removed.map(({ host }) => host),
    (process, host) => ({
      ...process,
      health: "outside",
      holds: before.find((member) => member.host === host)?.arbiterOnly ? "arbiter" : "data",
    }),
  );
  const joined = withProcesses(
    left,
    behind.map(({ host }) => host),
    (process) => ({ ...process, health: "syncing", holds: undefined }),
  );
  return { ...joined, config, configToken: undefined, committed: false };
}

function withSidecarsStarted(process: Process): Process {
  const unsteadySidecars = process.pod?.unsteadySidecars?.filter(({ trouble }) => trouble !== undefined);
  return unsteadySidecars === undefined ? process : { ...process, pod: { ...process.pod, unsteadySidecars } };
}

/** The set once every member has started and caught up, and the config is committed. */
export function settle(observed: Observed): Observed {
  const processes = mapValues(mapValues(observed.processes, withSidecarsStarted), (process, host): Process => {
    if (process.health !== "starting" && process.health !== "syncing") return process;
    const isMember = observed.config !== undefined && memberAt(observed.config, host) !== undefined;
    const pod = process.pod?.waitsEmpty ? { ...process.pod, waitsEmpty: false } : process.pod;
    return { ...process, pod, health: isMember ? "healthy" : "blank", note: undefined };
  });
  const candidates =
    observed.config?.members.filter(({ host, priority }) => priority > 0 && processes[host]?.health === "healthy") ??
    [];
  const primary = observed.primary ?? best(candidates, ({ priority }) => [priority])?.host;
  return { ...observed, processes, committed: true, primary };
}
