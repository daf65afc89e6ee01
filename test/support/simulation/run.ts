// One seed: a storm of faults and edits, and then a calm in which the set must become what is declared.
import { FAULTS, mend } from "./faults";
import { runMongod } from "./mongod";
import { runStartScript } from "./pods";
import { runProvider, startUpdate } from "./provider";
import { requireWhollyRestored } from "./restore";
import { Harm, State, declaredAt, entryOf, holds } from "./state";
import { declareFirst, declareThree, editRestore, follow, force } from "./user";

const STORM_ROUNDS = 120;
const CALM_ROUNDS = 600;
/** In the calm, a refusal or a wait that lasts this long will not pass by itself. */
const STALL_ROUNDS = 15;

function runMembers(state) {
  state.round++;
  const first = state.random.below(state.pods.length);
  for (const pod of [...state.pods.slice(first), ...state.pods.slice(0, first)]) {
    if (pod.phase === "running") requireWhollyRestored(state, pod);
    if (pod.phase === "running") runMongod(state, pod);
    else if (pod.phase !== "off") runStartScript(state, pod);
  }
}

function runPulumi(state) {
  if (!state.update && !(state.round < state.nextUpdate) && state.random.chance(0.5)) startUpdate(state);
  return state.update && state.random.chance(0.8) ? runProvider(state) : undefined;
}

function ambush(state) {
  const faults = state.options.ambush(state);
  declareThree(state);
  while (state.round < STORM_ROUNDS) {
    runPulumi(state);
    faults.next();
    runMembers(state);
  }
}

function storm(state) {
  const { random, options } = state;
  // Each seed has its own few kinds of fault: all kinds at once would mostly keep the set from doing anything.
  const kinds = [...(options.faults ?? ["edit", ...Object.keys(FAULTS).filter(() => random.chance(0.5))])];
  if (options.restores) kinds.push("restore");
  const [faultRate, mendRate] = [random.pick([0.1, 0.3, 0.6]), random.pick([0.03, 0.1])];
  const forceRate = options.faults && !options.forces ? 0 : random.pick([0, 0.2]);
  state.ownDataRate = options.ownDataRate ?? random.pick([0, 0, 0.2]);
  declareFirst(state);
  while (state.round < STORM_ROUNDS) {
    const decision = runPulumi(state);
    if (decision?.kind === "blocked" && random.chance(forceRate)) force(state, decision);
    if (decision?.cause?.includes("databases of its own") && random.chance(0.2)) follow(state, decision);
    // Most faults wait for a set that has something to lose.
    while (state.pods.length > 0 && random.chance(state.acknowledged.length > 0 ? faultRate : 0.1)) {
      const [kind, pod] = [random.pick(kinds), random.pick(state.pods)];
      if (["edit", "revert", "destroy", "resync", "restore"].includes(kind) && random.chance(0.6)) continue;
      if ({ ...FAULTS, restore: editRestore }[kind](state, pod) !== false)
        state.note(kind === "resync" ? "ask resync" : kind, pod.host);
    }
    for (const pod of state.pods) if (random.chance(mendRate)) mend(pod);
    runMembers(state);
  }
}

function isAsDeclared(state) {
  const { members } = state.update.goal.config;
  const isInPlace = ({ disk, template, cacheGB, phase, host }) =>
    phase === "running" &&
    template === state.declared.template &&
    cacheGB === state.declared.cacheGB &&
    disk.location === declaredAt(state.declared, host)?.location &&
    disk.config?.members.length === members.length &&
    members.every((wanted) =>
      ["votes", "priority", "arbiterOnly"].every((key) => entryOf(disk.config, wanted.host)?.[key] === wanted[key]),
    ) &&
    (disk.isArbiter || (disk.oplog && state.acknowledged.every((write) => holds(disk.oplog, write))));
  return state.pods.length === members.length && state.pods.every(isInPlace) && state.pods.some((pod) => pod.primary);
}

function calm(state) {
  state.isCalm = true;
  state.note("calm");
  state.pods.forEach(mend);
  let [decision, stalled] = [undefined, 0];
  for (let round = 0; round < CALM_ROUNDS; round++) {
    if (!state.update) startUpdate(state);
    decision = runProvider(state);
    if (decision === undefined && isAsDeclared(state)) return;
    stalled = ["blocked", "wait"].includes(decision?.kind) ? stalled + 1 : 0;
    if (stalled > STALL_ROUNDS && decision.kind === "blocked") {
      state.note("refused", decision.cause);
      if (!follow(state, decision)) break;
      stalled = 0;
    }
    runMembers(state);
  }
  throw new Harm("stall", JSON.stringify(decision));
}

/**
 * `without` names a guard of the gate, or a part of the rule for empty voters, to switch off. `faults` narrows the
 * storm to some kinds, and an `ambush` takes its place. With `isReckless`, random steps are offered to the gate beside the planner's.
 * With `editsCache`, the user also changes a live option, and with `restores` also restores in place.
 */
export function simulate(seed, options = {}) {
  const state = new State(seed, options);
  try {
    (options.ambush ? ambush : storm)(state);
    if (!options.without && !options.isReckless) calm(state);
    return { state };
  } catch (harm) {
    if (!(harm instanceof Harm)) throw new Error(`seed ${seed}:\n${state.trace.join("\n")}`, { cause: harm });
    return { state, harm, story: `seed ${seed}: ${harm.message}\n${state.trace.join("\n")}` };
  }
}
