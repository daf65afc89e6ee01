// The truth of the simulated world. The planner sees only what observe.ts makes of it.
import { Random } from "./random";

export const hostAt = (id) => `db-${id}.db:27017`;

/** The declared members, each with its host: from its name, or from its position among those with no name. */
export function withHosts(members) {
  const numbered = members.filter(({ name }) => name === undefined);
  return members.map((member) => ({ ...member, host: hostAt(member.name ?? numbered.indexOf(member)) }));
}

export const declaredAt = ({ members }, host) => withHosts(members).find((member) => member.host === host);

/** Each template has a higher memory limit than the one before. */
export const limitGB = (template) => template + 2;

/** A promise was broken. `kind` is what a test expects when it switches a guard off. */
export class Harm extends Error {
  constructor(
    public kind,
    detail,
  ) {
    super(`${kind}: ${detail}`);
  }
}

/** An oplog is its last write, which links to the write before. Timestamps are unique and grow. */
export function holds(oplog, write) {
  let entry = oplog;
  while (entry && entry.ts > write.ts) entry = entry.previous;
  return entry === write;
}

/** The last acknowledged write in this oplog. What came after it is given up. */
export function keepOnly(state, oplog) {
  const kept = (write) => (!write || holds(oplog, write) ? write : kept(write.previous));
  state.acknowledged = state.acknowledged.flatMap((write) => kept(write) ?? []);
}

export const isAhead = (a, b) => Boolean(a) && (!b || (a.term === b.term ? a.ts > b.ts : a.term > b.term));

export const entryOf = (config, host) => config?.members.find((member) => member.host === host);
export const voters = (config) => config.members.filter(({ votes }) => votes > 0);
export const dataVoters = (config) => voters(config).filter(({ arbiterOnly }) => !arbiterOnly);
export const majority = (config) => Math.floor(voters(config).length / 2) + 1;
export const writeMajority = (config) => Math.min(majority(config), dataVoters(config).length);

export function erase(disk, keepsRestoredFiles = false) {
  const nothing = { config: undefined, oplog: undefined, term: 0, folder: keepsRestoredFiles && disk.folder };
  return Object.assign(disk, nothing, { hasFiles: false, hasOwnData: false, isArbiter: false });
}

export class State {
  random;
  round = 0;
  clock = 0;
  /** By location. */
  disks = new Map();
  /** `phase` is booting, waiting (in the start script), running or off. */
  pods = [];
  /** By host, the disk on which its mongod last ran. */
  lastDisks = new Map();
  /** The runtime Secret, while the stack is deployed. */
  secret;
  /** The set's id, in the Secret or in the record that a destroy leaves. */
  identity;
  /** Pulumi's state. */
  memory = {};
  concerns = { read: "local" };
  /** The stack file, and what the last update applied of it. */
  declared;
  applied;
  history = [];
  /** The writes that a majority acknowledged, and that nobody has agreed to lose. */
  acknowledged = [];
  /** Counts initiations and forces. A config carries the count at which its line began. */
  epoch = 0;
  /** The last config that a primary installed or committed a write under. */
  newestConfig;
  committedConfig;
  /** Members that a force left behind have had a primary since. */
  isSplit = false;
  /** The plan has said that writes are at risk until the arbiter has the new config. */
  isAwaitingArbiter = false;
  /** Of the last restore in place: the files that it switched to, and the last write that a slice held by then. */
  lastRestore;
  saved;
  /** The faults have stopped. */
  isCalm = false;
  trace = [];
  counts = {};

  constructor(
    seed,
    public options,
  ) {
    this.random = new Random(seed);
  }

  note(event, detail = "") {
    this.counts[event] = (this.counts[event] ?? 0) + 1;
    this.trace.push(`${this.round} ${event} ${detail}`.replaceAll(".db:27017", ""));
  }

  /** Whether something that is under way happens in this round. */
  happens = (probability) => this.random.chance(this.isCalm ? 0.9 : probability);
  podOf = (host) => this.pods.find((pod) => pod.host === host);
  running = () => this.pods.filter(({ phase }) => phase === "running");

  diskAt(location) {
    if (!this.disks.has(location)) this.disks.set(location, erase({ location }));
    return this.disks.get(location);
  }
}

/** Ends the pod's process, and with it all that the process held in memory. */
export function halt(pod, phase = "booting") {
  Object.assign(pod, { phase, primary: undefined, frozenUntil: 0, firstWrites: new Map() });
}
