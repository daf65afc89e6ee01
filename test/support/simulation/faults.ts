// What may strike between any two steps.
import { destroy } from "./provider";
import { dataVoters, erase, halt, holds } from "./state";
import { edit, revert } from "./user";

/**
 * The limit on faults. A wipe must leave every acknowledged write on the disk of another voter: one that votes both in
 * the newest config and in the last committed one. Nobody can answer for the last such copy. Nothing else is limited:
 * any number of members may be off, cut off, silent, lagging or empty at once.
 */
function leavesACopy(state, pod) {
  const votesIn = (config, { host }) => dataVoters(config).some((member) => member.host === host);
  const keepers = state.pods.filter(
    (other) =>
      other !== pod &&
      state.newestConfig &&
      votesIn(state.newestConfig, other) &&
      votesIn(state.committedConfig, other),
  );
  if (pod.disk.oplog && !keepers.some(({ disk }) => disk.oplog)) return false;
  return state.acknowledged.every((write) => keepers.some(({ disk }) => holds(disk.oplog, write)));
}

export function mend(pod) {
  Object.assign(pod, { side: 0, isSilent: false, isEvasive: false, lags: false });
  if (pod.phase === "off") halt(pod);
}

/** Each takes the state and a pod, and returns false if it does not strike. */
export const FAULTS = {
  crash: (_, pod) => halt(pod),
  powerOff: (_, pod) => halt(pod, "off"),
  wipe(state, pod) {
    if (!leavesACopy(state, pod)) return false;
    erase(pod.disk);
    return halt(pod);
  },
  cutOff: ({ random }, pod) => void (pod.side = 1 + random.below(2)),
  silence: (_, pod) => void (pod.isSilent = true),
  evade: (_, pod) => void (pod.isEvasive = true),
  lag: (_, pod) => void (pod.lags = true),
  killPulumi(state) {
    state.update = undefined;
    state.nextUpdate = state.round + state.random.below(20);
  },
  loseState: (state) => void Object.assign(state, { update: undefined, memory: {} }),
  destroy(state) {
    destroy(state);
    if (state.random.chance(0.5)) edit(state);
  },
  resync({ secret, declared }, pod) {
    if (secret.resync.length > 0 || declared.members.length < 3) return false;
    return void (secret.resync = [pod.host]);
  },
  edit,
  revert,
};
