// Faults aimed at one moment, which a random storm almost never meets. Each `yield` lets one round pass.
//
// All end alike: A and B hold a write that C lacks, B is wiped, A is lost, and C asks for B's vote.
import { FAULTS } from "./faults";
import { entryOf, holds } from "./state";
import { declare } from "./user";

function* until(isDone, rounds = 30) {
  while (rounds-- > 0 && !isDone()) yield;
  return Boolean(isDone());
}

/** Gives A, B and C; nothing if the set does not get that far. */
function* leaveOneBehind(state) {
  const leader = () => state.pods.find((pod) => pod.primary?.committed);
  if (!(yield* until(() => leader() && state.pods.every(({ disk }) => disk.oplog)))) return [];
  const a = leader();
  const [b, c] = state.pods.filter((pod) => pod !== a);
  c.lags = true;
  yield* until(() => state.acknowledged.some((write) => !holds(c.disk.oplog, write)));
  return [a, b, c];
}

function* wipeAndElect(state, a, b, c) {
  if (a === undefined || FAULTS.wipe(state, b) === false) return;
  // Its initial sync takes longer than all this.
  b.lags = true;
  yield* until(() => b.phase === "running", 8);
  FAULTS.powerOff(state, a);
  yield* until(() => c.primary);
  b.lags = c.lags = false;
}

/** The primary still remembers the position that B reported before it was wiped. */
export function* wipeAfterAcknowledging(state) {
  yield* wipeAndElect(state, ...(yield* leaveOneBehind(state)));
}

/** Pulumi is killed just as the members get their votes, and does not come back. */
export function* wipeAfterKilledFounding(state) {
  yield* until(() => state.newestConfig);
  Object.assign(state, { update: undefined, nextUpdate: Infinity });
  yield* wipeAfterAcknowledging(state);
}

/** The primary is cut off as the only holder of the config that removes B. */
export function* wipeWhileLeaving(state) {
  const [a, b, c] = yield* leaveOneBehind(state);
  if (a === undefined) return;
  declare(state, { members: state.declared.members.filter(({ name }) => !b.host.startsWith(`db-${name}.`)) });
  if (!(yield* until(() => !entryOf(a.disk.config, b.host)))) return;
  a.side = 1;
  yield* wipeAndElect(state, a, b, c);
}
