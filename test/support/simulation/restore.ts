// A restore in place: its steps, its part of the start script, and the person who asks for it.
import { hostsOf } from "../../../components/plan/observed";
import { peersOf } from "./mongod";
import { Harm, erase, halt, holds } from "./state";

export const TOKEN = "rtoken";
const FROZEN_ROUNDS = 8;

export const requestOf = (restore) =>
  restore && { ...restore, token: TOKEN, description: restore.key, leaving: "", hasBackups: true, savesSlices: true };

/** Its mongod runs on, and Kubernetes can neither stop it nor start a pod beside it. */
export const isOnLostNode = (pod) => pod.isSilent && pod.side !== 0;

/** A restored oplog begins with an entry that holds the record of all restores so far. */
export const pastIn = (oplog) => (oplog?.previous ? pastIn(oplog.previous) : (oplog?.past ?? []));

export function takeRestoredFiles({ options, lastRestore }, { disk }) {
  if (lastRestore && disk.firstTerm !== lastRestore.term && options.without !== "settingAside")
    Object.assign(erase(disk, true), { firstTerm: lastRestore.term });
  if (!disk.hasFiles && disk.folder && disk.folder === lastRestore) {
    const { config, oplog } = disk.folder;
    Object.assign(disk, { config, oplog, term: config.term, hasFiles: true, folder: undefined });
  }
}

export function requireWhollyRestored({ lastRestore }, { host, disk }) {
  if (lastRestore && disk.oplog && !holds(disk.oplog, lastRestore.oplog))
    throw new Harm("mixed", `${host} runs on data from before the switch`);
}

/** Each returns false where the real step fails. */
export const RESTORE_STEPS = {
  prepareRestore(state, { seeded }, { restores }) {
    const pods = hostsOf(seeded.config).map(state.podOf);
    const { key, confirm } = state.applied.restore;
    // Where no member answers, the step reads the record in the backups.
    const past = restores.readFrom ? restores.past : pastIn(state.lastRestore?.oplog);
    if (!restores.readFrom && past.some((each) => each.key === key) && confirm === TOKEN) return false;
    if (pods.some((pod) => !pod || isOnLostNode(pod))) return false;
    const term = 1_000_000 * ++state.clock;
    const id = state.memory.id ?? state.identity ?? `set${term}`;
    const oplog = { term, ts: state.clock, past: [...past, { key, term }] };
    state.secret.begun = { key, term, oplog, config: { ...seeded.config, id, term, version: term } };
    for (const { disk } of pods) disk.folder = state.secret.begun;
  },
  stopWrites(state, _, observed) {
    const pod = state.podOf(observed.primary);
    if (!pod?.primary) return false;
    for (const peer of peersOf(state, pod)) peer.frozenUntil = state.round + FROZEN_ROUNDS;
    pod.primary = undefined;
    state.saved = pod.disk.oplog;
  },
  stopAll(state, _, { restoreStage }) {
    const ends = (pod) => !isOnLostNode(pod) || !restoreStage?.staying.includes(pod.host);
    const haveEnded = state.pods.every(ends);
    // The update has failed, and the next one starts the old set again.
    if (!haveEnded) state.pods.filter(ends).forEach((pod) => halt(pod));
    else state.pods = [];
    return haveEnded;
  },
  switchData(state, _, { restoreStage }, startPods) {
    const { secret, applied, lastRestore, acknowledged } = state;
    if (!secret.begun) return false;
    const { key, config, oplog } = secret.begun;
    const isRepeated = pastIn(lastRestore?.oplog).some((each) => each.key === key);
    if (!applied.restore.confirm?.startsWith(TOKEN) || (isRepeated && applied.restore.confirm === TOKEN))
      throw new Harm("unreviewed", `${key} was restored with no token for it`);
    if (restoreStage?.wasServing && !acknowledged.every((write) => holds(state.saved, write)))
      throw new Harm("no undo", "no slice holds a write that was acknowledged before the switch");
    config.epoch = ++state.epoch;
    Object.assign(state, { lastRestore: secret.begun, acknowledged: [oplog], identity: config.id, isSplit: false });
    Object.assign(state, { newestConfig: config, committedConfig: config, concerns: restoreStage?.seeded.concerns });
    Object.assign(secret, { begun: undefined, resync: [] });
    secret.voters = config.members.filter(({ votes }) => votes > 0).map(({ host }) => host);
    startPods();
  },
  discardRestore({ secret, pods }) {
    secret.begun = undefined;
    for (const { disk } of pods) disk.folder = undefined;
  },
};
