import { wipeAfterAcknowledging, wipeAfterKilledFounding, wipeWhileLeaving } from "./ambushes";

/** For each guard: the storm in which its absence shows, and the harm that must then be found. */
export const SWITCHED_OFF = [
  ["everyMemberRead", { faults: ["silence"], ownDataRate: 0.3 }, "erased"],
  ["identity", {}, "lost"],
  ["noOverwrite", {}, "erased"],
  ["unknownIsNotEmpty", { faults: ["evade"], ownDataRate: 0.3 }, "erased"],
  ["reviewedForce", { isReckless: true }, "lost"],
  ["oneVoteAtATime", { isReckless: true }, "idle vote"],
  ["oneMemberDown", {}, "second down"],
  ["primaryHandsOver", { isReckless: true }, "outage"],
  ["majorityStays", { isReckless: true }, "outage"],
  ["leavesConfigFirst", {}, "lost"],
  ["declaredPause", { isReckless: true }, "outage"],
  ["cacheFits", { isReckless: true, editsCache: true }, "out of memory"],
  ["reviewedRestore", { restores: true, isReckless: true }, "unreviewed"],
  ["servesUntilPrepared", { restores: true, isReckless: true }, "no undo"],
  ["switchesTogether", { restores: true, isReckless: true }, "mixed"],
  ["settingAside", { restores: true }, "mixed"],
  ["waiting", {}, "lost"],
  ["waitingForList", {}, "lost"],
  ["strictlyGreater", { ambush: wipeAfterAcknowledging }, "lost"],
  ["listingBeforeVote", { ambush: wipeAfterKilledFounding }, "lost"],
  ["unlistingAfterCommit", { ambush: wipeWhileLeaving }, "lost"],
];

export const seeds = (count, first = 1) => Array.from({ length: count }, (_, i) => first + i);
