// The step that a new set takes in place of its initiation.
import { expect, test } from "vitest";
import { restore } from "../../../components/converge/steps/restore";
import { decide } from "../../../components/plan/decide";
import { votersToList } from "../../../components/plan/emptyVoters";
import { emptySet } from "../../../components/plan/model";
import { plan } from "../../../components/plan/plan";
import { seededSet } from "../../../components/plan/restore";
import { describeStep } from "../../../components/plan/steps";
import { resolveMembership } from "../../../components/schema/membership";

const host = (ordinal) => `mongo-${ordinal}.mongo.db.svc.cluster.local:27017`;

function goalOf(members, fields = {}) {
  const hosts = members.map((_, i) => host(i));
  const security = { key: "a", tlsMode: "disabled", trustPreviousCa: true };
  return {
    name: "mongo",
    ...resolveMembership(
      members.map((member, i) => ({ ...member, host: host(i) })),
      fields,
    ),
    workload: { hosts, version: "8.0.23", oplog: {}, security, restore: { description: "backup b from claim c" } },
  };
}

const stepsOf = (goal) => plan(emptySet(goal), goal).steps.map(({ step, before }) => describeStep(step, before, goal));

/** Every member waits on its empty directory, unless `changes` says otherwise. */
function waiting(goal, changes = {}, workload = {}) {
  const processes = Object.fromEntries(
    goal.workload.hosts.map((each) => [each, { health: "down", pod: { waitsEmpty: true } }]),
  );
  const empty = emptySet(goal);
  return { ...empty, processes, workload: { ...empty.workload, hosts: goal.workload.hosts, ...workload }, ...changes };
}

test("the plan names the restore, and needs no step for the concerns", () => {
  expect(stepsOf(goalOf([{}, {}, {}]))).toEqual([
    "start mongo-1, mongo-2",
    "restore backup b from claim c into mongo-0, mongo-1, mongo-2",
  ]);
});

test("an arbiter and a member with no indexes join afterwards, and so does a concern that needs them", () => {
  const members = [{}, {}, { arbiterOnly: true }, { hidden: true, votes: 0, buildIndexes: false }];
  const steps = stepsOf(goalOf(members, { defaultWriteConcern: { w: 3 } })).join("\n");
  expect(steps).toMatch(/into mongo-0, mongo-1\n.*mongo-[23].*default write concern/s);
  expect(seededSet(goalOf([{}, { priority: 2 }], { defaultWriteConcern: { w: 2 } }), true)).toMatchObject({
    config: { members: [{ host: host(1) }] },
    concerns: { write: { w: "majority" } },
  });
});

test("no member is let start on its empty directory, and a restore that is whole is not made again", () => {
  const goal = goalOf([{}, {}]);
  expect([votersToList(waiting(goal), goal), decide(waiting(goal), goal).kind]).toEqual([undefined, "restore"]);
  expect(decide(waiting(goal, {}, { isRestored: true }), goal).kind).toBe("wait");
});

test("the gate refuses a restore in the place of an earlier set, or with a member that was not read", () => {
  const goal = goalOf([{}, {}]);
  expect(decide(waiting(goal, { earlierSet: { token: "e1", locations: [] } }), goal).fix).toContain("invariant 11");
  const processes = { ...waiting(goal).processes, [host(1)]: { health: "down" } };
  expect(decide(waiting(goal, { processes }), goal).fix).toContain("invariant 1:");
});

test("a volume on which mongod has already run gets no restore", async () => {
  const goal = goalOf([{}]);
  const observed = waiting(goal, { processes: { [host(0)]: { health: "blank" } } });
  await expect(
    restore(decide(observed, goal), { cluster: {}, backups: {} }, { observed, cluster: {} }),
  ).rejects.toThrow("mongod has already run on the volume of mongo-0");
});
