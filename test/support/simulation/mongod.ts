// MongoDB's replication protocol, as far as it decides whether a write survives. It shares no code with the planner.
import { Harm, dataVoters, entryOf, holds, isAhead, keepOnly, majority, voters, writeMajority } from "./state";

export const linked = (a, b) => a.side === b.side && b.phase === "running";

/** A forced config has no term, and then the version alone decides. */
export const isNewer = (a, b) =>
  !b || (a.term < 0 || b.term < 0 || a.term === b.term ? a.version > b.version : a.term > b.term);

/** The members of its config that the pod reaches, itself included. */
export function peersOf(state, pod, members = pod.disk.config.members) {
  const { id } = pod.disk.config;
  return members
    .map(({ host }) => state.podOf(host))
    .filter((peer) => peer && linked(pod, peer) && (peer.disk.config?.id ?? id) === id);
}

function install(pod, config) {
  const { disk, host } = pod;
  const entry = entryOf(config, host);
  disk.config = config;
  if (!entry?.priority) pod.primary = undefined;
  if (entry && disk.hasOwnData) throw new Harm("erased", `${host} joined, and lost the databases that it brought`);
  if (entry) disk.isArbiter = entry.arbiterOnly;
  if (disk.isArbiter) disk.oplog = undefined;
}

function hear(pod, { disk }) {
  if (disk.term > pod.disk.term) [pod.disk.term, pod.primary] = [disk.term, undefined];
  if (disk.config && isNewer(disk.config, pod.disk.config)) install(pod, disk.config);
}

function heartbeat(state, pod) {
  for (const peer of peersOf(state, pod)) {
    if (peer === pod || !state.happens(0.6)) continue;
    hear(pod, peer);
    if (peer.disk.config || entryOf(pod.disk.config, peer.host)) hear(peer, pod);
  }
}

/** Copies the oplog of a member that is ahead: an initial sync, a catch-up or a rollback. */
function replicate(state, pod) {
  const { disk } = pod;
  if (pod.primary || disk.isArbiter || pod.lags || !state.happens(disk.oplog ? 0.7 : 0.4)) return;
  const peers = peersOf(state, pod);
  const ahead = peers.filter((peer) => isAhead(peer.disk.oplog, disk.oplog));
  const source = ahead.find((peer) => peer.primary) ?? state.random.pick(ahead);
  if (source === undefined) return;
  if (!disk.oplog) state.note("initial sync", `${pod.host} from ${source.host}`);
  else if (!holds(source.disk.oplog, disk.oplog)) state.note("rollback", `${pod.host} from ${source.host}`);
  disk.oplog = source.disk.oplog;
  disk.term = Math.max(disk.term, source.disk.term);
}

function append(state, { disk }) {
  disk.oplog = { term: disk.term, ts: ++state.clock, previous: disk.oplog };
}

/** The plan of a force says that, if the members it left behind elect a primary, any write that they lack can be lost. */
function noteSplit(state, { disk: { config, oplog } }) {
  if (config.epoch === state.epoch || config.id !== state.newestConfig.id) return;
  if (!state.isSplit) state.note("split");
  state.isSplit = true;
  keepOnly(state, oplog);
}

export function standForElection(state, pod) {
  const { config, oplog } = pod.disk;
  if (!entryOf(config, pod.host)?.priority || !oplog || state.round < pod.frozenUntil) return;
  const term = pod.disk.term + 1;
  // An empty member votes as soon as it has a config, and finds every candidate fresh enough.
  const ayes = peersOf(state, pod, voters(config)).filter(
    ({ disk }) => disk.config && disk.term < term && !isNewer(disk.config, config) && !isAhead(disk.oplog, oplog),
  );
  if (ayes.length < majority(config)) return;
  for (const voter of ayes) [voter.disk.term, voter.primary] = [term, undefined];
  if (config.term >= 0) pod.disk.config = { ...config, term };
  append(state, pod);
  // `positions` and `configs` are what each member last reported. The primary remembers them when the member dies.
  pod.primary = { positions: new Map(), configs: new Map(), mustCommit: pod.disk.oplog, committed: undefined };
  state.note("election", `${pod.host} in term ${term} by ${ayes.map(({ host }) => host)}`);
  noteSplit(state, pod);
}

/** The newest write of the primary's term that a majority of its config has reported. */
function majorityPoint({ disk, primary }) {
  const reported = dataVoters(disk.config).flatMap(({ host }) => primary.positions.get(host) ?? []);
  return reported.sort((a, b) => b.ts - a.ts)[writeMajority(disk.config) - 1];
}

/** A majority holds the config, and also holds all that was committed under the config before. */
export function isConfigCommitted(pod) {
  const { config } = pod.disk;
  const holders = voters(config).filter(({ host }) => pod.primary.configs.get(host) === config);
  return holders.length >= majority(config) && majorityPoint(pod)?.ts >= pod.primary.mustCommit.ts;
}

function acknowledge(state, pod, write) {
  const { config } = pod.disk;
  pod.primary.committed = write;
  // The plan of a force says that what the other members go on to acknowledge is lost.
  noteSplit(state, pod);
  if (config.epoch < state.epoch) return;
  const lost = state.acknowledged.find((earlier) => earlier.term <= write.term && !holds(pod.disk.oplog, earlier));
  if (lost) throw new Harm("lost", `${pod.host} serves without write ${lost.ts} of term ${lost.term}`);
  if (state.isSplit || (state.isAwaitingArbiter && !isConfigCommitted(pod))) return;
  state.isAwaitingArbiter = false;
  state.acknowledged = [...state.acknowledged.filter((earlier) => !holds(write, earlier)), write];
  state.counts.acknowledged = (state.counts.acknowledged ?? 0) + 1;
}

function lead(state, pod) {
  const { disk, primary } = pod;
  if (state.happens(0.6)) append(state, pod);
  for (const peer of peersOf(state, pod)) {
    if (peer.disk.term !== disk.term || (peer !== pod && !state.happens(0.8))) continue;
    primary.configs.set(peer.host, peer.disk.config);
    if (peer.disk.oplog?.term === disk.term) primary.positions.set(peer.host, peer.disk.oplog);
  }
  const point = majorityPoint(pod);
  if (point && point.ts > (primary.committed?.ts ?? 0)) acknowledge(state, pod, point);
  if (disk.config.epoch === state.epoch && isConfigCommitted(pod)) state.committedConfig = disk.config;
  if (peersOf(state, pod, voters(disk.config)).length < majority(disk.config) && state.happens(0.4))
    pod.primary = undefined;
}

/** One round of one running mongod. */
export function runMongod(state, pod) {
  if (!entryOf(pod.disk.config, pod.host)) return;
  // The only voter elects itself at once.
  if (!pod.primary && voters(pod.disk.config).length === 1) standForElection(state, pod);
  heartbeat(state, pod);
  const entry = entryOf(pod.disk.config, pod.host);
  if (!entry) return;
  if (!pod.primary && voters(pod.disk.config).length === 1) standForElection(state, pod);
  replicate(state, pod);
  if (pod.primary) return lead(state, pod);
  const leader = peersOf(state, pod).find((peer) => peer.primary);
  const takesOver = leader && entry.priority > entryOf(pod.disk.config, leader.host).priority;
  if (leader ? takesOver && state.random.chance(0.1) : state.happens(0.5)) standForElection(state, pod);
}

// The commands. Where the server would refuse, they do nothing.

export function initiate(state, pod, wanted) {
  const pods = wanted.members.map(({ host }) => state.podOf(host));
  if (!pods.every((peer) => peer && linked(pod, peer) && !peer.disk.config)) return;
  if (!entryOf(wanted, pod.host)?.priority) return;
  pod.disk.hasOwnData = false;
  state.newestConfig = { ...wanted, id: `set${++state.epoch}`, epoch: state.epoch, version: 1, term: 0 };
  state.committedConfig = state.newestConfig;
  state.concerns = { read: "local" };
  install(pod, state.newestConfig);
  append(state, pod);
}

export function reconfigure(state, pod, wanted) {
  const { config, term } = pod.disk;
  const [before, after] = [config, wanted].map((each) => new Set(voters(each).map(({ host }) => host)));
  const changes = [...before, ...after].filter((host) => before.has(host) !== after.has(host));
  if (!isConfigCommitted(pod) || changes.length > 1 || after.size > 7 || !entryOf(wanted, pod.host)?.priority) return;
  if (peersOf(state, pod, voters(wanted)).length < majority(wanted)) return;
  pod.primary.mustCommit = pod.primary.committed ?? pod.primary.mustCommit;
  install(pod, { ...config, ...wanted, version: config.version + 1, term });
  if (config.epoch === state.epoch) state.newestConfig = pod.disk.config;
}

export function forceReconfigure(state, pod, wanted) {
  const { config } = pod.disk;
  const version = config.version + 10_000 + state.random.below(90_000);
  state.newestConfig = { ...config, ...wanted, version, term: -1, epoch: ++state.epoch };
  state.committedConfig = state.newestConfig;
  install(pod, state.newestConfig);
  standForElection(state, pod);
}

export function stepDown(state, pod, successor) {
  if (!successor || !linked(pod, successor) || successor.lags || !successor.disk.oplog) return;
  hear(successor, pod);
  successor.disk.oplog = pod.disk.oplog;
  pod.primary = undefined;
  standForElection(state, successor);
}
