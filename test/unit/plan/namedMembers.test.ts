import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { goalOf } from "../../../components/observe/inputs";
import { documentOf } from "../../../components/plan/document";
import { emptySet, settle } from "../../../components/plan/model";
import { addedBy, firstPodsOf } from "../../../components/plan/observed";
import { plan } from "../../../components/plan/plan";
import { risksOf } from "../../../components/plan/risks";
import { uriWarnings } from "../../../components/pulumi/providers/replicaSetConfig/remarks";
import { checkMembership } from "../../../components/schema/checkMembership";
import { declaredMembers, podPlaces } from "../../../components/schema/groups";
import { shortName } from "../../../components/shared/names";

const BASE = { name: "mongo", namespace: "db", version: "8.0.23", storage: { size: "1Gi" } };
const named = (...names) => names.map((name) => (typeof name === "string" ? { name } : name));

function goalFor(members, workload = {}) {
  const spec = { ...BASE, members };
  const facts = { version: BASE.version, pods: podPlaces(spec), oplog: {}, keyfile: {}, ...workload };
  return goalOf({ replicaSetName: "mongo", members: declaredMembers(spec), workload: facts });
}

/** From a healthy set of `before`, beside which Pulumi has just made the new StatefulSets. */
function planOf(before, after, { down = [], ...workload } = {}) {
  const [old, goal] = [goalFor(before), goalFor(after, workload)];
  const hosts = [...new Set([...old.workload.hosts, ...firstPodsOf(goal)])];
  const healthOf = (host) =>
    down.includes(shortName(host)) ? "down" : old.workload.hosts.includes(host) ? "healthy" : "blank";
  const processes = Object.fromEntries(hosts.map((host) => [host, { health: healthOf(host), pod: {} }]));
  const empty = emptySet(goal);
  const start = {
    ...empty,
    config: old.config,
    concerns: old.concerns,
    processes,
    workload: { ...empty.workload, hosts },
  };
  return plan(settle(start), goal);
}
const stepsOf = (planned) => documentOf(planned).steps.map(({ text }) => text);

test("a middle member is replaced before it is removed, and no other restarts", () => {
  expect(stepsOf(planOf(named("a", "b", "c"), named("a", "c", "d")))).toEqual([
    "add mongo-d-0 without votes",
    "give mongo-d-0 its vote",
    "remove mongo-b-0; mongo-d-0: priority 0 -> 1",
    "stop mongo-b-0",
  ]);
});

test("a dead member, and one with no vote, also stay until their replacement has synced", () => {
  const dead = planOf(named("a", "b", "c"), named("a", "c", "d"), { down: ["mongo-b-0"] });
  expect(stepsOf(dead).slice(0, 2)).toEqual(["add mongo-d-0 without votes", "give mongo-d-0 its vote"]);
  const reader = (name) => named("a", { name, votes: 0 });
  expect(stepsOf(planOf(reader("x"), reader("y")))).toEqual([
    "add mongo-y-0 without votes",
    "remove mongo-x-0",
    "stop mongo-x-0",
  ]);
});

test("the order of named members means nothing, beyond seven voters too", () => {
  const members = named(..."abcdefghi");
  expect(planOf(members, members.toReversed()).steps).toEqual([]);
});

test("a replacement syncs one member at a time, and never survives fewer losses than before and after", () => {
  const role = fc.constantFrom({}, {}, {}, { priority: 2 }, { priority: 5 }, { priority: 0 }, { votes: 0 });
  const slot = fc.record({ before: role, after: role, isNumbered: fc.boolean(), isReplaced: fc.boolean() });
  const sets = fc.array(slot, { minLength: 1, maxLength: 6 }).map((slots) => [
    slots.map(({ before, isNumbered, isReplaced }, i) => ({
      ...before,
      name: isNumbered && isReplaced ? undefined : `old${i}`,
    })),
    slots.map(({ before, after, isReplaced }, i) =>
      isReplaced ? { ...after, name: `new${i}` } : { ...before, name: `old${i}` },
    ),
  ]);
  const isValid = (members) => checkMembership(declaredMembers({ ...BASE, members }), {}).length === 0;
  const property = fc.property(sets, ([before, after]) => {
    fc.pre(isValid(before) && isValid(after));
    const planned = planOf(before, after);
    expect(planned.blocked).toBeUndefined();
    expect(risksOf(planned), stepsOf(planned).join("\n")).toEqual([]);
    const joins = planned.steps
      .filter(({ step }) => step.config)
      .map(({ step, before }) => addedBy(step.config, before));
    expect(joins.filter(({ length }) => length > 1)).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test.each([
  ["at seven voters", named(..."abcdefg"), named(..."abcdefh"), "the loss of only 2 members"],
  [
    "when an arbiter is swapped",
    named("a", "b", { name: "x", arbiterOnly: true }),
    named("a", "b", { name: "y", arbiterOnly: true }),
    "no member loss",
  ],
])("%s the lower tolerance is a risk", (_, before, after, tolerance) => {
  expect(risksOf(planOf(before, after))).toEqual([expect.stringContaining(`the set survives ${tolerance}`)]);
});

test("a member that left with no indexes comes back empty", () => {
  const reader = { name: "x", votes: 0, priority: 0, buildIndexes: false };
  const { resync } = planOf(named("a", reader), named("a")).steps.at(-1).before;
  const { start, goal } = planOf(named("a"), named("a", "x"));
  expect(stepsOf(plan({ ...start, resync }, goal))[0]).toBe("set the data of mongo-x-0 aside");
  expect(planOf(named("a", "x"), named("a")).steps.at(-1).before.resync).toEqual([]);
});

test("an exposed set whose members are all replaced warns outside apps, with srv too", () => {
  const exposed = (name) => [{ name, horizons: { external: `${name}.example.com:27017` } }];
  const warningsOf = (before, after) => uriWarnings(planOf(before, after), { workload: { srv: true } });
  expect(warningsOf(exposed("a"), exposed("b"))).toEqual([expect.stringContaining("old outside URI")]);
  expect(warningsOf(named("a"), named("b"))).toEqual([]);
});

describe("a pause", () => {
  test("stops the primary last, with the pods that its StatefulSet cannot stop before it", () => {
    const members = [{}, { priority: 2 }, {}, { name: "a" }];
    const planned = planOf(members, members, { paused: true });
    expect(stepsOf(planned)).toEqual(["pause mongo-2, mongo-a-0", "pause mongo-0, mongo-1"]);
    expect(risksOf(planned)).toEqual([expect.stringContaining("serves no reads and no writes")]);
  });

  test("is refused while a member has yet to leave", () => {
    expect(planOf(named("a", "b", "c"), named("a", "b"), { paused: true }).blocked.cause).toBe(
      "mongo-c-0 has yet to leave or move",
    );
  });

  test("is refused as well where no pod runs, as after a resume that failed", () => {
    const { start } = planOf(named("a"), named("a"));
    const stopped = {
      ...start,
      config: undefined,
      primary: undefined,
      workload: { ...start.workload, hosts: [], paused: start.workload.hosts },
    };
    expect(plan(stopped, goalFor(named("b"), { paused: true })).blocked.cause).toBe(
      "mongo-a-0 has yet to leave or move",
    );
  });

  test("holds a move back, and the plan that resumes the set shows it with its risk", () => {
    const members = named("a", "b", "c");
    const { start } = planOf(members, members);
    const { hosts } = start.workload;
    const workload = { ...start.workload, hosts: [], paused: hosts, pausedMisplaced: [hosts[2]] };
    const stopped = { ...start, primary: undefined, processes: {}, workload };
    expect(plan(stopped, goalFor(members, { paused: true })).blocked.cause).toBe("mongo-c-0 has yet to leave or move");
    const resumed = plan(stopped, goalFor(members));
    expect(stepsOf(resumed)).toContain("move mongo-c-0 to its new volume");
    expect(risksOf(resumed)).toEqual([expect.stringContaining("survives no member loss")]);
  });

  test("ends by starting every member, even one that is no longer declared", () => {
    const { start } = planOf(named("a", "b", "c"), named("a", "b", "c"));
    const goal = goalFor(named("a"));
    const workload = { ...start.workload, hosts: [], paused: start.workload.hosts };
    const steps = stepsOf(plan({ ...start, primary: undefined, processes: {}, workload }, goal));
    expect([steps[0], steps.at(-1)]).toEqual(["start mongo-a-0, mongo-b-0, mongo-c-0", "stop mongo-b-0, mongo-c-0"]);
  });
});
