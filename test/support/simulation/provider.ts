// The loop of components/converge/convergence.ts, around the real planner. Anything may happen between two of its turns.
import { decide } from "../../../components/plan/decide";
import { isStep } from "../../../components/plan/decision";
import { votersToList, votersToListBefore } from "../../../components/plan/emptyVoters";
import { GUARDS, gate } from "../../../components/plan/gate";
import { plan } from "../../../components/plan/plan";
import { applyStep, risksOfStep } from "../../../components/plan/steps";
import { watchingAvailability } from "./availability";
import { forceReconfigure, initiate, reconfigure, stepDown } from "./mongod";
import { goalOf, observe } from "./observe";
import { createPod, removePod } from "./pods";
import { recklessStep } from "./reckless";
import { RESTORE_STEPS } from "./restore";
import { Harm, erase, halt, hostAt, keepOnly, limitGB, withHosts } from "./state";

const guardsOf = ({ options }) => Object.values(GUARDS).filter((guard) => guard !== GUARDS[options.without]);

export function startUpdate(state) {
  state.applied = state.declared;
  state.update = { goal: goalOf(state.applied) };
  state.secret ??= { resync: [] };
  // A new StatefulSet starts with one pod, before the provider runs.
  for (const { name, host } of withHosts(state.applied.members))
    if ((name !== undefined || host === hostAt(0)) && !state.podOf(host)) createPod(state, host);
}

export function destroy(state) {
  if (state.secret.voters?.length > 0) state.identity ??= state.newestConfig?.id;
  state.pods.forEach(removePod);
  Object.assign(state, { pods: [], secret: undefined, update: undefined, memory: {} });
}

function list(state, voters) {
  if (String(voters) === String(state.secret.voters)) return false;
  state.secret.voters = voters;
  state.note("list", voters);
  return true;
}

function look(state, goal) {
  const { observed, id } = observe(state, goal);
  const isHasty = state.options.without === "unlistingAfterCommit";
  const hasListed = list(state, votersToList(isHasty ? { ...observed, committed: true } : observed, goal));
  state.identity = id ?? state.identity;
  if (observed.primary) state.memory.id = id;
  return hasListed ? observe(state, goal).observed : observed;
}

function execute(state, step, observed) {
  const { secret, applied, review } = state;
  const pod = state.podOf(step.host);
  const primary = state.podOf(observed.primary);
  const answers = pod?.phase === "running" && !pod.isSilent;
  switch (step.kind) {
    case "start":
      return step.hosts.forEach((host) => createPod(state, host));
    case "pause":
      return state.pods.forEach((each) => halt(each, "off"));
    case "stop":
      step.hosts.map(state.podOf).forEach(removePod);
      return void (state.pods = state.pods.filter(({ host }) => !step.hosts.includes(host)));
    case "initiate":
      return answers && initiate(state, pod, step.config);
    case "force":
      if (!answers || !pod.disk.config) return;
      if (review?.token === applied.force && review) keepOnly(state, review.oplog);
      return forceReconfigure(state, pod, step.config);
    case "reconfig":
      if (step.resync) secret.resync = [...secret.resync, ...step.resync];
      if (risksOfStep(step, observed, state.update.goal).some((risk) => risk.includes("until the arbiter has")))
        state.isAwaitingArbiter = true;
      return primary && reconfigure(state, primary, step.config);
    case "stepDown":
      return pod.primary && stepDown(state, pod, state.podOf(step.successor));
    case "setConcerns":
      return void (state.concerns = step.concerns);
    case "move":
      removePod(pod);
      return createPod(state, pod.host);
    case "empty":
      erase(pod.disk);
      secret.resync = secret.resync.filter((host) => host !== pod.host);
      return halt(pod);
    case "setOptions":
      if (answers && applied.cacheGB >= limitGB(pod.template)) throw new Harm("out of memory", step.host);
      return void (answers && (pod.cacheGB = applied.cacheGB));
    case "restart":
    case "repair":
      Object.assign(pod, { template: applied.template, cacheGB: applied.cacheGB });
      return halt(pod, pod.phase === "off" ? "off" : "booting");
    default:
      throw new Error(`the simulation has no ${step.kind}`);
  }
}

function take(state, step, observed) {
  const votes = step.config?.members.map(({ host, votes, arbiterOnly }) => `${host}:${arbiterOnly ? "A" : votes}`);
  state.note(step.kind, `${step.host ?? step.hosts ?? ""} ${votes ?? ""}`);
  const { update } = state;
  if (step.kind in RESTORE_STEPS) {
    const startPods = () =>
      update.goal.workload.hosts.filter((host) => !state.podOf(host)).forEach((host) => createPod(state, host));
    if (RESTORE_STEPS[step.kind](state, step, observed, startPods) === false) return void (state.update = undefined);
  } else watchingAvailability(state, step, observed, () => execute(state, step, observed));
  if (observed.restoreStage || step.kind === "prepareRestore")
    update.restoreStage = applyStep(observed, step, update.goal).restoreStage;
}

function propose(state, observed, goal) {
  const guards = guardsOf(state);
  const step = state.options.isReckless && state.random.chance(0.5) && recklessStep(state, observed, goal);
  if (step && gate(step, observed, goal, guards) === undefined) return step;
  const decision = decide(observed, goal, guards);
  // The loop begins no change that it cannot finish. That only withholds steps, so it matters for stalls alone.
  const looksAhead = state.isCalm && isStep(decision) && observed.config && decision.kind !== "repair";
  return (looksAhead && plan(observed, goal).blocked) || decision;
}

/** One turn of the loop. Returns its decision, which is undefined once the set is as declared. */
export function runProvider(state) {
  const { update } = state;
  const { goal, prepared } = update;
  update.prepared = undefined;
  if (prepared) {
    // The step was decided on an earlier look. The gate judges it again, and the server refuses a stale version.
    const { observed } = observe(state, goal);
    if (observed.configToken === prepared.observed.configToken && !gate(prepared.step, observed, goal, guardsOf(state)))
      take(state, prepared.step, observed);
    return prepared.step;
  }
  const observed = look(state, goal);
  const step = propose(state, observed, goal);
  if (!isStep(step)) return step;
  const listsLate = state.options.without === "listingBeforeVote";
  if (!listsLate && list(state, votersToListBefore(step, observed))) update.prepared = { step, observed };
  else take(state, step, observed);
  return step;
}
