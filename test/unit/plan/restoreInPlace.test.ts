// The plans of a restore in place. The simulation has its faults.
import { expect, test } from "vitest";
import { decide } from "../../../components/plan/decide";
import { emptySet, settle, withPods, withProcesses } from "../../../components/plan/model";
import { plan } from "../../../components/plan/plan";
import { repeatToken } from "../../../components/plan/restoreInPlace";
import { applyStep, describeStep } from "../../../components/plan/steps";
import { resolveMembership } from "../../../components/schema/membership";

const host = (ordinal) => `mongo-${ordinal}.mongo.db.svc.cluster.local:27017`;
const REQUEST = { key: "k", token: "r1", confirm: "r1", description: "noon", hasBackups: true, savesSlices: true };
const PAST = [{ key: "k", term: 5 }];

function goalOf(request, members = [{}, {}, {}]) {
  const security = { key: "a", tlsMode: "disabled", trustPreviousCa: true };
  const declared = members.map((member, i) => ({ ...member, host: host(i) }));
  const restoreInPlace = request && { ...REQUEST, ...request };
  const workload = { hosts: declared.map((each) => each.host), version: "8.0.23", oplog: {}, security, restoreInPlace };
  return { name: "mongo", ...resolveMembership(declared, {}), workload };
}

function running(members = undefined, past = []) {
  const goal = goalOf(undefined, members);
  const { step, before } = plan(emptySet(goal), goal).steps.at(-1);
  const observed = settle(applyStep(before, step, goal));
  return { ...observed, earlierSet: { token: "e1", locations: [] }, restores: { past, readFrom: observed.primary } };
}

const without = (observed, ordinals, changes = {}) =>
  withProcesses(observed, ordinals.map(host), () => ({ health: "down", ...changes }));
const crashed = (changes) => ({
  ...without(running(), [0, 1, 2], changes),
  primary: undefined,
  restores: { past: [] },
});
const stepsOf = (observed, goal) =>
  plan(observed, goal).steps.map(({ step, before }) => describeStep(step, before, goal));

test("all that can fail comes first, and an arbiter joins the restored set", () => {
  const members = [{}, {}, { arbiterOnly: true }];
  expect(stepsOf(running(members), goalOf({}, members))).toEqual([
    "restore noon beside the data of mongo-0, mongo-1",
    "stop writes, and save the last slice",
    "stop mongo-0, mongo-1, mongo-2 together",
    "set the old data aside, and start the members on the restored files",
    expect.stringContaining("mongo-2"),
  ]);
});

test.each([undefined, "r2"])("with confirm %s, no step is planned, and the refusal ends with the token", (confirm) => {
  const { steps, blocked } = plan(running(), goalOf({ confirm }, [{}, {}, {}, { votes: 0 }]));
  expect([steps, blocked.fix]).toEqual([[], expect.stringMatching(/set confirm: r1$/)]);
});

test("a restore is done once, and its token repeats it once", () => {
  const again = goalOf({ confirm: repeatToken(REQUEST, PAST) });
  expect(stepsOf(running(undefined, PAST), goalOf({}))).toEqual([]);
  expect(stepsOf(running(undefined, PAST), again)).toHaveLength(4);
  expect(stepsOf(running(undefined, [...PAST, { key: "k", term: 9 }]), again)).toEqual([]);
});

test("a set that has crashed is restored with no last slice, unless nothing can say whether that was done before", () => {
  expect(plan(crashed(), goalOf({})).steps.map(({ step }) => step.kind)).toEqual([
    "prepareRestore",
    "stopAll",
    "switchData",
  ]);
  expect(decide(crashed(), goalOf({ hasBackups: false })).cause).toContain("no member can say");
});

test("members that only shut us out have not crashed", () => {
  expect(decide(crashed({ shutsUsOut: "key" }), goalOf({})).cause).toContain("cannot restore in place while");
});

test("a member on a lost node is in the way until it is taken out", () => {
  const observed = withPods(without(running(), [2]), [host(2)], { isOutOfReach: true });
  expect(plan(observed, goalOf({})).blocked.fix).toContain("take it out of members");
  expect(stepsOf(observed, goalOf({}, [{}, {}])).at(-1)).toContain("set the old data aside");
});

test("a set that loses its majority during the restore is not switched without the promised slice", () => {
  const { before } = plan(running(), goalOf({})).steps[1];
  const observed = { ...without(before, [0, 1]), primary: undefined };
  expect(decide(observed, goalOf({})).cause).toContain("no last slice can be saved");
});
