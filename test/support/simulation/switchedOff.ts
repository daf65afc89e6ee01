// For each guard: the storm in which its absence shows, and the harm that must then be found.
export const SWITCHED_OFF = [
  ["identity", {}, "lost"],
  ["noOverwrite", {}, "erased"],
  ["unknownIsNotEmpty", {}, "erased"],
  ["reviewedForce", { isReckless: true }, "lost"],
  ["oneVoteAtATime", { isReckless: true }, "idle vote"],
  ["oneMemberDown", {}, "second down"],
  ["primaryHandsOver", { isReckless: true }, "outage"],
  ["majorityStays", { isReckless: true }, "outage"],
  ["leavesConfigFirst", {}, "lost"],
  ["waiting", {}, "lost"],
  ["waitingForList", {}, "lost"],
];

export const seeds = (count, first = 1) => Array.from({ length: count }, (_, i) => first + i);
