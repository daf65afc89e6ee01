// What each step does to the set, for the preview.
import { type SetConfig, memberAt } from "../spec/setConfig";
import { best, mapValues } from "../spec/values";
import { seriesOf } from "../spec/versions";
import { finalSecurity } from "./security";
import type { Step } from "./step";
import { type Goal, type Pod, type Process, type Workload, type World, hostsOf, processAt } from "./world";

/** No set yet: empty processes, or a new StatefulSet, which has one pod. */
export function emptyWorld(goal: Goal): World {
  const running = hostsOf(goal.config).filter((host) => !goal.workload?.hosts.includes(host, 1));
  return {
    committed: true,
    concerns: { read: "local" },
    processes: Object.fromEntries(running.map((host) => [host, { health: "blank" }])),
    resync: [],
    workload: goal.workload && {
      hosts: goal.workload.hosts.slice(0, 1),
      security: finalSecurity(goal.workload.security),
      oplog: goal.workload.oplog,
    },
  };
}

function withProcesses(
  world: World,
  hosts: readonly string[],
  change: (process: Process, host: string) => Process,
): World {
  const changed = hosts.map((host) => [host, change(processAt(world, host), host)] as const);
  return { ...world, processes: { ...world.processes, ...Object.fromEntries(changed) } };
}

function withPods(world: World, hosts: readonly string[], change: Pod): World {
  return withProcesses(world, hosts, (process) => ({ ...process, pod: { ...process.pod, ...change } }));
}

function withWorkload(world: World, change: Partial<Workload>): World {
  return { ...world, workload: world.workload && { ...world.workload, ...change } };
}

function withConfig(world: World, config: SetConfig): World {
  const before = world.config?.members ?? [];
  const removed = before.filter(({ host }) => !memberAt(config, host) && processAt(world, host).health !== "down");
  const behind = config.members.filter(({ host, secondaryDelaySecs }) => {
    const old = world.config && memberAt(world.config, host);
    return (
      (old === undefined || old.secondaryDelaySecs > secondaryDelaySecs) && processAt(world, host).health !== "down"
    );
  });
  const left = withProcesses(
    world,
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

export function applyStep(world: World, step: Step, goal: Goal): World {
  const fresh: Process = {
    health: "starting",
    version: goal.workload?.version,
    upSeconds: 0,
    pod: goal.workload && {},
  };
  const pods = world.workload?.hosts ?? [];
  switch (step.kind) {
    case "start":
      return withWorkload(
        withProcesses(world, step.hosts, () => ({
          ...fresh,
          pod: { volumeTooSmall: world.workload?.newClaimsTooSmall },
        })),
        { hosts: [...pods, ...step.hosts] },
      );
    case "stop":
      return withWorkload(
        withProcesses(world, step.hosts, () => ({ health: "down" })),
        { hosts: pods.filter((host) => !step.hosts.includes(host)) },
      );
    case "found": {
      const featureCompatibility = goal.workload && [seriesOf(goal.workload.version)];
      return {
        ...withConfig(world, step.config),
        earlierSet: undefined,
        primary: step.host,
        featureCompatibility,
        concerns: { read: "local" },
      };
    }
    case "force":
      return { ...withConfig(world, step.config), primary: step.host };
    case "reconfig":
      return {
        ...withConfig(world, step.config),
        resync: [...new Set([...world.resync, ...(step.resync === undefined ? [] : [step.resync])])],
      };
    case "stepDown":
      return { ...world, primary: step.successor };
    case "setConcerns":
      return { ...world, concerns: step.concerns };
    case "restart":
    case "repair": {
      const aged = {
        ...world,
        processes: mapValues(world.processes, (process) => ({ ...process, upSeconds: (process.upSeconds ?? 0) + 1 })),
      };
      return {
        ...withProcesses(aged, [step.host], ({ oplog }) => ({ ...fresh, oplog })),
        primary: world.primary === step.host ? undefined : world.primary,
      };
    }
    case "move":
    case "empty": {
      const resync = step.kind === "empty" ? world.resync.filter((host) => host !== step.host) : world.resync;
      return { ...withProcesses(world, [step.host], () => fresh), resync };
    }
    case "freeVolume":
      return withProcesses(world, step.hosts, () => fresh);
    case "growVolume":
      return withPods(world, step.hosts, { volumeTooSmall: false });
    case "resizeOplog":
      return withWorkload(
        withProcesses(world, step.hosts, (process) => ({ ...process, oplog: undefined })),
        { oplog: goal.workload?.oplog },
      );
    case "setFeatureCompatibility":
      return { ...world, featureCompatibility: [step.version] };
    case "stage":
      return withWorkload(withPods(world, pods, { outdated: true }), {
        security: step.security,
        stageUnpublished: false,
      });
    case "issueCertificate": {
      const security = world.workload && { ...world.workload.security, servedBy: goal.workload?.security.issuer };
      const effect =
        world.workload?.certificate === "expired" ? { outdated: true, broken: true } : { oldCertificate: true };
      return withWorkload(withPods(world, pods, effect), { security, certificate: undefined });
    }
    case "reloadCertificate":
      return withPods(world, step.hosts, { oldCertificate: false });
  }
}

/** The world once everything that is on its way has arrived. */
export function settle(world: World): World {
  const processes = mapValues(world.processes, (process, host): Process => {
    if (process.health !== "starting" && process.health !== "syncing") return process;
    const isMember = world.config !== undefined && memberAt(world.config, host) !== undefined;
    const pod = process.pod?.waitsEmpty ? { ...process.pod, waitsEmpty: false } : process.pod;
    return { ...process, pod, health: isMember ? "healthy" : "blank", note: undefined };
  });
  const candidates =
    world.config?.members.filter(({ host, priority }) => priority > 0 && processes[host]?.health === "healthy") ?? [];
  const primary = world.primary ?? best(candidates, ({ priority }) => [priority])?.host;
  return { ...world, processes, committed: true, primary };
}
