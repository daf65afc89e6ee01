// Steps on a provisioner's volumes.
import { shortName, shortNames } from "../../shared/names";
import { withProcesses, withWorkload } from "../model";
import { type Observed, type Volume, volumeAt } from "../observed";
import type { OnHosts, StepKind } from "./kind";
import { freeVolume } from "./pods";

function withVolumes(before: Observed, hosts: readonly string[], change: (volume: Volume) => Volume): Observed {
  const changed = hosts.map((host) => [host, change(volumeAt(before, host))] as const);
  return withWorkload(before, { volumes: { ...before.workload?.volumes, ...Object.fromEntries(changed) } });
}

const RETAINED = { outlivesClaim: true, isLabelled: true };

export const retainVolume: StepKind<OnHosts> = {
  describe: ({ hosts }) => `retain the volume of ${shortNames(hosts)}`,
  apply: ({ hosts }, before) => withVolumes(before, hosts, (volume) => ({ ...volume, bound: RETAINED })),
  isRepair: true,
  isUpkeep: true,
};

export const releaseVolume: StepKind<OnHosts> = {
  describe: ({ hosts }) => `give the volume of ${shortNames(hosts)} its class's reclaim policy again`,
  apply: ({ hosts }, before) =>
    withVolumes(before, hosts, (volume) => ({ ...volume, bound: { outlivesClaim: false, isLabelled: false } })),
  risks: () => ["from now on, deleting the namespace or a claim can delete the data"],
};

export const rebindVolume: StepKind<OnHosts> = {
  ...freeVolume,
  describe: ({ hosts }, before) =>
    `bind ${hosts.map((host) => `${shortName(host)} to volume ${volumeAt(before, host).lost?.name}`).join(", ")} again`,
  apply(step, before, goal) {
    const started = freeVolume.apply(step, before, goal);
    const bound = withVolumes(started, step.hosts, () => ({ bound: RETAINED }));
    // The config is on the volumes. Until a member has been read, it is taken to be as declared.
    return before.config ? bound : { ...bound, config: goal.config, concerns: goal.concerns };
  },
  risks({ hosts }, before, goal) {
    const { members } = before.config ?? goal.config;
    const held = members.flatMap(({ host, arbiterOnly }) =>
      arbiterOnly || hosts.includes(host) || volumeAt(before, host).lost === undefined ? [] : host,
    );
    return [
      before.primary === undefined &&
        held.length > 0 &&
        `the election does not wait for ${shortNames(held)}, so a write with w: 1 that reached no other member is rolled back`,
    ];
  },
};

export const renewVolume: StepKind<OnHosts> = {
  describe: ({ hosts }) => `give ${shortNames(hosts)} a new, empty volume`,
  apply: ({ hosts }, before) =>
    withProcesses(
      withVolumes(before, hosts, () => ({})),
      hosts,
      () => ({ health: "starting", pod: {} }),
    ),
  isRepair: true,
};
