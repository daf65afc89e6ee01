import { expect, onTestFinished, test } from "vitest";
import { LabSet, onNodes, takenSteps } from "../support/labSet";

test("Pulumi is killed at each step of the primary's replacement, in a set with TLS and a name of its own", async () => {
  const [east, west] = [
    { name: "east", node: "node-3", priority: 2 },
    { name: "west", priority: 2, storage: { storageClassName: "lab-dynamic" } },
  ];
  const set = await LabSet.deploy({ replicaSetName: "Shop_RS", tls: true, members: [...onNodes(1, 2), east] });
  onTestFinished(() => set.remove());
  set.appOptions = { ca: (await set.secret("mongo-user-app"))["ca.crt"] };
  const setId = await set.healthy();

  await set.failingNoWrite(async () => {
    const stack = set.edit({ members: [...onNodes(1, 2), west] });
    let kills = 0;
    for (let run = { killed: true }; run.killed; kills++) {
      // The first step of a run may be the one at which the last run was killed.
      run = await stack.run(
        ["up", "--yes", "--skip-preview"],
        (text, kill) => takenSteps(text).length > Math.min(kills, 1) && kill(),
      );
      if (!run.killed) expect(run.code, run.output).toBe(0);
    }
    expect(kills).toBeGreaterThan(2);
  });
  expect(await set.healthy()).toBe(setId);
  expect((await set.onPrimary({ isMaster: 1 })).setName).toBe("Shop_RS");
  expect((await set.pods()).map(({ metadata }) => metadata.name)).toEqual(["mongo-0", "mongo-1", "mongo-west-0"]);
});
