// When an update waits for the backup member. The fixtures tell the rest.
import { expect, test } from "vitest";
import { withBackupMemberStarted } from "../../../components/plan/backupMember";
import { decide } from "../../../components/plan/decide";
import { gate } from "../../../components/plan/gate";
import { finalSecurity } from "../../../components/plan/observed";
import { plan } from "../../../components/plan/plan";
import { goalFor, observedOf } from "../../support/randomSets";

const [A, B, C, COPY] = ["a:1", "b:1", "c:1", "copy:1"];
const backupMember = { host: COPY, hidden: true, votes: 0, tags: { replsetBackup: "dedicated" } };
const members = [{ host: A }, { host: B }, { host: C }, backupMember];
const goal = goalFor({ members });
const edited = goalFor({ members, settings: { chainingAllowed: false } });

function withCopy(process, changes = {}) {
  const healthy = observedOf(goal, [A, B, C, COPY]);
  return { ...healthy, processes: { ...healthy.processes, [COPY]: process }, ...changes };
}

test.each(["syncing", "starting", "down", "stale"])("an update goes on while the backup member is %s", (health) => {
  expect(decide(withCopy({ health }), goal)).toBeUndefined();
  expect(decide(withCopy({ health }), edited)).toMatchObject({ kind: "reconfig", config: edited.config });
});

test.each(["syncing", "starting"])("the update that added or restarted it waits while it is %s", (health) => {
  expect(decide(withCopy({ health }, { awaited: [COPY] }), edited)).toMatchObject({ kind: "wait", hosts: [COPY] });
});

test("a restart that breaks it stops the roll-out", () => {
  const broken = withCopy({ health: "down", pod: { broken: true } }, { awaited: [COPY] });
  expect(gate({ kind: "restart", host: B }, broken, goal)).toMatchObject({ hosts: [COPY] });
});

test("where it comes back too stale, it syncs afresh", () => {
  const { steps, blocked } = plan(withCopy({ health: "stale" }, { awaited: [COPY] }), goal);
  expect([steps.map(({ step }) => step.kind), blocked]).toEqual([["reconfig", "empty", "reconfig"], undefined]);
});

test("the gate lets no numeric default be set beside it", () => {
  const step = { kind: "setConcerns", concerns: { write: { w: 2, wtimeout: 0 }, read: "local" } };
  expect(gate(step, withCopy({ health: "healthy" }), goal)?.cause).toContain("would count towards w: 2");
});

test("members with old pods restart ahead of a new backup member that finds no node", () => {
  const workload = {
    hosts: [A, B, C, COPY],
    version: "8.0.23",
    oplog: {},
    security: { key: "k", tlsMode: "disabled" },
  };
  const before = observedOf(goalFor({ members: members.slice(0, 3) }), [A, B, C]);
  const observed = {
    ...before,
    workload: { ...workload, security: finalSecurity(workload.security) },
    processes: {
      ...before.processes,
      [B]: { health: "healthy", pod: { outdated: true } },
      [COPY]: { health: "down", pod: { broken: true } },
    },
  };
  const wanted = { ...goal, workload };
  expect(decide(observed, wanted)).toMatchObject({ kind: "restart", host: B });
  expect(plan(withBackupMemberStarted(observed, wanted), wanted).blocked).toBeUndefined();
  expect(plan(observed, wanted).blocked?.hosts).toEqual([COPY]);
});
