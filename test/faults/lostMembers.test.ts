import { existsSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { lab, nodeIs } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet, onNodes, takenSteps } from "../support/labSet";
import { longTest } from "../support/long";

let set;
beforeAll(async () => (set = await LabSet.deploy()));
afterAll(async () => {
  await lab("ensure");
  await set.remove();
});

test("the primary's node is dead for good, and the member moves", () =>
  set.losingNoWrite(async () => {
    await lab("kill-node", 1);
    await set.primaryOtherThan(0);
    expect((await set.change({ members: onNodes(4, 2, 3) })).slice(0, 2)).toEqual([
      "remove mongo-0",
      "move mongo-0 to its new volume",
    ]);
    expect(existsSync(`${set.directory(0, "node-1")}/WiredTiger`)).toBe(true);
  }));

longTest("two of three members are lost for good, and the set is forced onto the third", () =>
  set.losingNoWrite(async () => {
    // The secondaries die, so the survivor has every write; the preview warns that in general it may not.
    const survivor = await set.primary();
    const { node } = set.spec.members[survivor];
    const lost = set.spec.members.filter((member) => member.node !== node).map((member) => member.node);
    await Promise.all(lost.map((name) => lab("kill-node", name.slice(-1))));
    await eventually(async () => expect((await set.pool.hello(set.host(survivor))).ismaster).toBe(false));
    await Promise.all(lost.map((name) => nodeIs(name, "Unknown")));

    const refusal = await set.edit({ members: [{ node }, { node }, { node }] }).fail("up", "--yes");
    expect(refusal).toContain("only 1 of 3 voters answer");
    const output = await set.edit({ forceReconfig: /forceReconfig: (\S+),/.exec(refusal)[1] }).up();
    expect(takenSteps(output)[0]).toBe(`force a config onto ${set.pod(survivor)}, as its only voter`);
    expect(output).toContain("risk: forced reconfig");
    await set.stack.preview("--expect-no-changes");
  }),
);
