// Harm short of a loss: a step of ours that stops writes, or uses up the set's margin, with no risk in the plan.
import { peersOf } from "./mongod";
import { Harm, dataVoters, entryOf, majority, voters, writeMajority } from "./state";

/** Undefined unless the primary can commit a write. */
function marginOf(state, pod) {
  if (!pod?.primary || !state.pods.includes(pod)) return undefined;
  const { config } = pod.disk;
  const up = peersOf(state, pod, voters(config));
  const withData = up.filter(({ disk, host }) => disk.oplog && !entryOf(config, host).arbiterOnly).length;
  const serving = withData + up.filter(({ host }) => entryOf(config, host).arbiterOnly).length;
  if (withData < writeMajority(config) || serving < majority(config)) return undefined;
  return { spare: serving - majority(config), down: voters(config).length - serving, size: dataVoters(config).length };
}

export function watchingAvailability(state, step, observed, act) {
  const primaries = state.pods.filter((pod) => pod.primary);
  // The provider cannot answer for a member that it does not see, a voter that is far behind, or a second primary.
  const isBehind =
    observed.config && voters(observed.config).some(({ host }) => observed.processes[host]?.health === "syncing");
  const isFair = primaries.length === 1 && !isBehind && !state.pods.some((pod) => pod.isSilent);
  const before = isFair && marginOf(state, primaries[0]);
  act();
  if (!before || step.pausesWrites || ["stepDown", "force", "initiate"].includes(step.kind)) return;
  const after = marginOf(state, primaries[0]);
  if (!after) throw new Harm("outage", `${step.kind} stopped writes`);
  if (step.kind === "reconfig" && after.size > before.size && after.spare < before.spare)
    throw new Harm("idle vote", "a member that cannot serve got a vote, so the set survives one loss less");
  if (["restart", "repair"].includes(step.kind) && before.down > 0 && after.down > before.down)
    throw new Harm("second down", `${step.host} was taken down while another voter was down`);
}
