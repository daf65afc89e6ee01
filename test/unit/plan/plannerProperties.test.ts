import assert from "node:assert/strict";
import { setTimeout as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { documentOf } from "../../../components/plan/document";
import { plan } from "../../../components/plan/plan";
import { renderPlan } from "../../../components/plan/render";
import { applyStep } from "../../../components/plan/steps";
import { longRows } from "../../support/long";
import { goalFor, observedOf, validArguments } from "../../support/randomSets";

const hostsUpTo = (count) => Array.from({ length: count }, (_, i) => `db${i}:27017`);
const HOSTS = hostsUpTo(10);
const goals = fc.oneof(validArguments(HOSTS), validArguments(HOSTS.slice(0, 4))).map(goalFor);

// The rules below are written out afresh, so that they share no mistake with the planner.
const voters = (config) => config.members.filter(({ votes }) => votes === 1);
const find = (config, host) => config.members.find((member) => member.host === host);

function acknowledges(config, w, isUp) {
  const data = config.members.filter((member) => !member.arbiterOnly);
  const up = data.filter(isUp);
  if (typeof w === "number") return up.length >= w;
  const needed = Math.min(Math.floor(voters(config).length / 2) + 1, data.filter(({ votes }) => votes).length);
  if (w === "majority") return up.filter(({ votes }) => votes).length >= needed;
  return Object.entries(config.settings.getLastErrorModes[w]).every(
    ([tag, count]) => new Set(up.flatMap(({ tags }) => tags[tag] ?? [])).size >= count,
  );
}

function assertServerAccepts(config) {
  assert(config.members.length <= 50 && voters(config).length <= 7);
  assert(config.members.filter(({ arbiterOnly }) => arbiterOnly).length <= 1, "one arbiter at most");
  for (const member of config.members) {
    assert(
      member.priority === 0 ||
        (member.votes === 1 &&
          !member.hidden &&
          !member.arbiterOnly &&
          member.buildIndexes &&
          !member.secondaryDelaySecs),
    );
    assert(!member.arbiterOnly || (member.votes === 1 && Object.keys(member.tags).length === 0));
    assert.deepEqual(Object.keys(member.horizons), Object.keys(config.members[0].horizons));
  }
  for (const tag of Object.values(config.settings.getLastErrorModes).flatMap(Object.keys))
    assert(config.members.some(({ tags }) => tag in tags));
}

function assertSafe({ step, before }) {
  const { config: old, primary, concerns } = before;
  const isUp = ({ host }) => before.processes[host].health === "healthy";
  assert(before.committed, "a step follows a committed config");
  assert.notEqual(step.kind, "force");
  if (step.kind === "stepDown")
    assert(step.host === primary && isUp({ host: step.successor }) && find(old, step.successor).priority > 0);
  if (step.kind === "empty") assert(!find(old, step.host), "only a host outside the config is emptied");
  if (step.kind === "setConcerns" && step.concerns.write.w !== "majority")
    assert(acknowledges(old, step.concerns.write.w, isUp));
  if (step.kind !== "reconfig") return;

  const next = step.config;
  assertServerAccepts(next);
  const hosts = new Set([...old.members, ...next.members].map(({ host }) => host));
  assert(
    [...hosts].filter((host) => (find(old, host)?.votes ?? 0) !== (find(next, host)?.votes ?? 0)).length <= 1,
    "one voting change",
  );
  assert(find(next, primary).priority > 0, "the primary stays electable");
  assert(
    voters(next).filter((member) => isUp(member) || (member.arbiterOnly && !find(old, member.host))).length >
      voters(next).length / 2,
    "a majority is up",
  );
  if (acknowledges(old, concerns.write.w, isUp))
    assert(acknowledges(next, concerns.write.w, isUp), "the default write concern stays satisfiable");
  for (const member of next.members) {
    const was = find(old, member.host);
    if (!was) assert(member.arbiterOnly || member.votes === 0, "a member joins without a vote");
    else assert(was.arbiterOnly === member.arbiterOnly && was.buildIndexes === member.buildIndexes);
    if (was?.votes === 0 && member.votes === 1)
      assert(isUp(member) && member.priority === 0, "first caught up, then a vote, then a priority");
  }
}

const sorted = (config) =>
  JSON.parse(JSON.stringify({ ...config, members: config.members.toSorted((a, b) => a.host.localeCompare(b.host)) }));

/** Returns the world after each step. */
function assertReaches(start, goal) {
  const planned = plan(start, goal);
  try {
    assert.equal(planned.blocked, undefined);
    planned.steps.forEach(assertSafe);
    const worlds = planned.steps.map(({ step, before }) => applyStep(before, step, goal));
    const end = worlds.at(-1) ?? start;
    assert.deepEqual([sorted(end.config), end.concerns], [sorted(goal.config), goal.concerns]);
    return worlds;
  } catch (error) {
    throw new Error(`${error.message}\nfrom ${JSON.stringify(start)}\n${renderPlan(documentOf(planned))}`, {
      cause: error,
    });
  }
}

const SEEDS = [1, 2, 3, ...longRows(4, 5, 6, 7, 8, 9, 10)];

test.each(SEEDS)("1,000 configs become others by safe steps, also when left after any step (seed %i)", async (seed) => {
  // The runner's own messages need a turn between long computations.
  await nextTurn();
  let steps = 0;
  const property = fc.property(goals, goals, goals, fc.nat(), (from, goal, otherGoal, stop) => {
    const worlds = assertReaches(observedOf(from, HOSTS), goal);
    steps += worlds.length;
    if (worlds.length === 0) return;
    const position = stop % worlds.length;
    assertReaches(worlds[position], goal);
    assertReaches(worlds[position], otherGoal);
  });
  fc.assert(property, { seed, numRuns: 1000, endOnFailure: true });
  expect(steps).toBeGreaterThan(5000);
});

test("sets of up to 50 members turn into each other", async () => {
  await nextTurn();
  const hosts = hostsUpTo(70);
  const large = validArguments(hosts)
    .filter(({ members }) => members.length >= 45)
    .map(goalFor);
  fc.assert(
    fc.property(large, large, (from, goal) => void assertReaches(observedOf(from, hosts), goal)),
    { seed: 50, numRuns: 10, endOnFailure: true },
  );
});

test("with members down, a plan is safe as far as it goes, and says who is in the way", async () => {
  await nextTurn();
  const property = fc.property(goals, goals, fc.subarray(HOSTS, { maxLength: 2 }), (from, goal, down) => {
    const healthy = observedOf(from, HOSTS);
    fc.pre(
      !down.includes(healthy.primary) &&
        voters(from.config).filter(({ host }) => !down.includes(host)).length > voters(from.config).length / 2,
    );
    const planned = plan(
      {
        ...healthy,
        configToken: "c0ffee-v7",
        processes: { ...healthy.processes, ...Object.fromEntries(down.map((host) => [host, { health: "down" }])) },
      },
      goal,
    );
    planned.steps.forEach(assertSafe);
    // One reconfig removes one voter. If majority writes fail even then, the server takes no second one.
    const needsForce =
      down.length > 0 &&
      down.every(
        (gone) =>
          !acknowledges(
            { members: from.config.members.filter(({ host }) => host !== gone) },
            "majority",
            ({ host }) => !down.includes(host),
          ),
      );
    if (!goal.config.members.some(({ host }) => down.includes(host)))
      assert.equal(planned.blocked !== undefined, needsForce);
    if (planned.blocked?.fix.includes("forceReconfig")) assert.match(planned.blocked.fix, /c0ffee-v7/);
    if (planned.blocked)
      assert(
        planned.blocked.hosts.some((host) => down.includes(host)),
        planned.blocked.cause,
      );
  });
  fc.assert(property, { seed: 7, numRuns: 2000, endOnFailure: true });
});
