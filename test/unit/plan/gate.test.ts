// The gate trusts no rule, so each case hands it a step that no rule would propose.
import { expect, test } from "vitest";
import { GUARDS, gate } from "../../../components/plan/gate";
import { CACHE_SIZE } from "../../../components/shared/liveOptions";
import { goalFor, observedOf } from "../../support/randomSets";

const [A, B, C, D] = ["a:1", "b:1", "c:1", "d:1"];
const goalWith = (...members) => goalFor({ members: members.map((each) => (each.host ? each : { host: each })) });
const configOf = (...members) => goalWith(...members).config;
const goal = goalWith(A, B, C);

function running(processes = {}, changes = {}) {
  const healthy = observedOf(goal, [A, B, C, D]);
  return { ...healthy, configToken: "c0ffee-v7", processes: { ...healthy.processes, ...processes }, ...changes };
}
const blank = { health: "blank" };
const down = { health: "down" };
const noSet = (processes = {}, changes = {}) =>
  running({ [A]: blank, [B]: blank, [C]: blank, ...processes }, { config: undefined, primary: undefined, ...changes });
const initiate = { kind: "initiate", host: A, config: goal.config };
const reconfig = (...members) => ({ kind: "reconfig", config: configOf(...members) });
const addD = reconfig(A, B, C, { host: D, votes: 0 });
const voteless = { config: addD.config };
const stage = (reached) => ({ restoreStage: { reached, staying: [A, B, C], wasServing: true } });
const restoring = {
  ...goal,
  workload: { restoreInPlace: { key: "k", token: "r1", confirm: "r1", savesSlices: true } },
};

const CASES = [
  ["everyMemberRead", "a silent member at the initiation", initiate, noSet({ [C]: down })],
  [
    "identity",
    "an empty set after an earlier one",
    initiate,
    noSet({}, { earlierSet: { token: "e1", locations: [] } }),
  ],
  ["noOverwrite", "an initiation past a member with data", initiate, noSet({ [C]: { ...blank, holds: "data" } })],
  ["noOverwrite", "an old volume in place of one in use", { kind: "rebindVolume", hosts: [C] }, running()],
  ["noOverwrite", "a new volume in place of one in use", { kind: "renewVolume", hosts: [C] }, running()],
  ["noOverwrite", "the join of a member with data", addD, running({ [D]: { ...blank, holds: "data" } })],
  [
    "unknownIsNotEmpty",
    "the join of a member that did not say",
    addD,
    running({ [D]: { ...blank, holds: "unknown" } }),
  ],
  ["unknownIsNotEmpty", "the join of a silent member", addD, running({ [D]: down })],
  ["reviewedForce", "a force that nobody asked for", { kind: "force", host: A, config: configOf(A) }, running()],
  ["oneVoteAtATime", "two votes at once", reconfig(A), running()],
  ["oneVoteAtATime", "a reconfig before the last is committed", addD, running({}, { committed: false })],
  [
    "oneVoteAtATime",
    "a vote for a member that still syncs",
    reconfig(A, B, C, { host: D, priority: 0 }),
    running({ [D]: { health: "syncing" } }, voteless),
  ],
  [
    "oneMemberDown",
    "a restart while a voter is down",
    { kind: "restart", host: B, pausesWrites: true },
    running({ [C]: down }),
  ],
  ["oneMemberDown", "a repair of a member that may serve", { kind: "repair", host: B }, running()],
  ["primaryHandsOver", "a restart of the primary", { kind: "restart", host: A }, running()],
  [
    "primaryHandsOver",
    "a hand-over to a member that is down",
    { kind: "stepDown", host: A, successor: B },
    running({ [B]: down }),
  ],
  ["majorityStays", "the removal of the voter that makes the majority", reconfig(A, C), running({ [C]: down })],
  [
    "majorityStays",
    "a write concern that cannot be met",
    { kind: "setConcerns", concerns: { write: { w: 3 } } },
    running({ [C]: down }),
  ],
  ["leavesConfigFirst", "the stop of a member's pod", { kind: "stop", hosts: [C] }, running()],
  ["leavesConfigFirst", "setting a member's data aside", { kind: "empty", host: C }, running()],
  [
    "leavesConfigFirst",
    "the move of a silent member on which a killed update may have initiated the set",
    { kind: "move", host: C },
    noSet({ [C]: down }, { workload: { hosts: [A, B, C], voters: [C] } }),
  ],
  [
    "everyMemberRead",
    "a new set beside such a member",
    initiate,
    noSet({ [D]: down }, { workload: { hosts: [A, B, C, D], voters: [D] } }),
  ],
  ["declaredPause", "a pause that nobody asked for", { kind: "pause", hosts: [C] }, running()],
  [
    "cacheFits",
    "a cache that leaves too little of the running pod's limit",
    { kind: "setOptions", host: B, names: [CACHE_SIZE] },
    running({ [B]: { health: "healthy", pod: { memoryLimit: 2 ** 31 } } }),
    { ...goal, workload: { hosts: [A, B, C], options: { [CACHE_SIZE]: "1.7" } } },
  ],
  ["reviewedRestore", "a restore that nobody asked for", { kind: "stopWrites" }, running({}, stage("prepared"))],
  ["servesUntilPrepared", "a stop before the restore is whole", { kind: "stopWrites" }, running(), restoring],
  [
    "servesUntilPrepared",
    "a stop before the last slice",
    { kind: "stopAll" },
    running({}, stage("prepared")),
    restoring,
  ],
  [
    "switchesTogether",
    "a switch while an old pod is ending",
    { kind: "switchData" },
    running({}, { ...stage("members stopped"), workload: { hosts: [], ending: [C] } }),
    restoring,
  ],
];

test.each(CASES)(
  "%s refuses %s, names its invariant, and is the only guard that does",
  (name, _, step, observed, wanted = goal) => {
    const { invariant, rule } = GUARDS[name];
    expect(gate(step, observed, wanted).fix).toContain(`(invariant ${invariant}: ${rule})`);
    const others = Object.values(GUARDS).filter((guard) => guard !== GUARDS[name]);
    expect(gate(step, observed, wanted, others)).toBeUndefined();
  },
);

test("every guard has a case", () => {
  expect(new Set(CASES.map(([name]) => name))).toEqual(new Set(Object.keys(GUARDS)));
});

test("the same steps pass where they are safe", () => {
  expect(gate(initiate, noSet(), goal)).toBeUndefined();
  for (const step of [addD, reconfig(A, B), { kind: "restart", host: B }, { kind: "stepDown", host: A, successor: B }])
    expect(gate(step, running(), goal)).toBeUndefined();
});
