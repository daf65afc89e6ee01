import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { kubectl, lab } from "../support/cluster";
import { LabSet, onNodes, takenSteps } from "../support/labSet";
import { longTest } from "../support/long";

let set;
beforeAll(async () => (set = await LabSet.deploy()));
afterAll(async () => {
  await lab("ensure");
  await set.remove();
});

const connections = (maxIncomingConnections) => ({ mongod: { net: { maxIncomingConnections } } });
const limits = () =>
  Promise.all(
    set.ordinals.map(
      async (ordinal) => (await set.command(ordinal, { getCmdLineOpts: 1 })).parsed.net.maxIncomingConnections,
    ),
  );
const reported = (step) => new RegExp(`mongo: \\d+\\. ${step}`);

test("a restart is refused while another member is down", () =>
  set.losingNoWrite(async () => {
    const pods = await set.podUids();
    // A mongod that has never been ready counts as starting, and is waited for.
    await set.kubectl("wait", "--for=condition=Ready", "pod/mongo-2", "--timeout=60s");
    await set.signalMongod(2, "SIGSTOP");
    try {
      await set.kubectl("wait", "--for=condition=Ready=false", "pod/mongo-2", "--timeout=60s");
      expect(await set.edit(connections(6000)).fail("up", "--yes")).toMatch(/cannot restart .* while mongo-2 /);
    } finally {
      await set.signalMongod(2, "SIGCONT");
    }
    expect(await set.podUids()).toEqual(pods);
  }));

test("the primary and then the API server are lost in the middle of an update", () =>
  set.losingNoWrite(async () => {
    const primary = await set.primary();
    let faults;
    const strike = async () => {
      await set.signalMongod(primary, "SIGKILL");
      await lab("api-down");
      await expect(kubectl("get", "nodes")).rejects.toThrow();
      await sleep(15_000);
      await lab("api-up");
    };
    const { code, output } = await set.edit(connections(6000)).run(["up", "--yes", "--skip-preview"], (text) => {
      if (reported("restart").test(text)) faults ??= strike();
    });
    await faults;
    expect(output).toContain("does not answer");
    expect(code, output).toBe(0);
    expect(await limits()).toEqual([6000, 6000, 6000]);
  }));

test("Pulumi is killed at each step of a restart, and the next update takes the change back", () =>
  set.failingNoWrite(async () => {
    await set.edit(connections(7000)).killUpdateAt(/mongo: 2\. restart/);
    await set.stack.killUpdateAt(reported("step down"));
    await set.healthy();
    expect(await limits()).toContain(7000);
    await set.edit(connections(6000)).up();
    expect(await limits()).toEqual([6000, 6000, 6000]);
  }));

longTest("Pulumi is killed at each step of a move and a join, and the next update finishes the change", () =>
  set.failingNoWrite(async () => {
    set.edit({
      members: [...onNodes(1, 2, 4), { node: "node-3", votes: 0 }],
      defaultWriteConcern: { w: "majority", j: true },
      oplog: { minRetentionHours: 1 },
    });
    const killedAt = [];
    for (;;) {
      const { killed, code, output } = await set.stack.run(["up", "--yes", "--skip-preview"], (text, kill) => {
        if (takenSteps(text).some((step) => !killedAt.includes(step))) kill();
      });
      if (!killed) {
        expect(code, output).toBe(0);
        break;
      }
      killedAt.push(...takenSteps(output));
    }
    for (const step of ["start", "default write concern", "add", "remove", "move", "give", "set the oplog"])
      expect(killedAt).toContainEqual(expect.stringContaining(step));
    expect((await set.pods()).map((pod) => pod.spec.nodeName)).toEqual(["node-1", "node-2", "node-4", "node-3"]);

    await set.edit({ members: onNodes(1, 2, 4) }).killUpdateAt(reported("stop"));
    await set.stack.up();
    expect(await set.pods()).toHaveLength(3);
    await set.stack.preview("--expect-no-changes");
  }),
);
