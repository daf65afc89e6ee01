import { expect, onTestFinished, test } from "vitest";
import { forbidUpdates, get } from "../support/cluster";
import { eventually } from "../support/lab";
import { LabSet, onNodes, previewedSteps, takenSteps } from "../support/labSet";

const SCALING = { apiGroups: ["apps"], resources: ["statefulsets/scale"] };

test("a new set binds its claims before their pods, and drops those of members that are moved or taken out meanwhile", async () => {
  const set = await LabSet.declare({ users: undefined });
  const allowScaling = await forbidUpdates(set.spec.namespace, SCALING, "no scaling today");
  onTestFinished(() => allowScaling().then(() => set.remove()));
  const claims = async () =>
    (await set.get("pvc")).items.map(({ metadata, status }) => `${metadata.name} ${status.phase}`);

  expect(await set.stack.failToUpdate()).toContain("no scaling today");
  await eventually(async () => expect(await claims()).toEqual([0, 1, 2].map((i) => `data-mongo-${i} Bound`)));
  expect(await set.pods()).toHaveLength(1);

  await allowScaling();
  set.stack.env.REPLSET_DEBUG = "1";
  await eventually(() => set.kubectl("scale", "statefulset/mongo", "--replicas=1", "--dry-run=server"));
  const log = await set.edit({ members: onNodes(1, 4) }).up();
  expect(takenSteps(log)).toEqual(previewedSteps(log));
  expect(await set.volumeOf(1)).toMatch(/node-4$/);
  expect(log).toMatch(/STREAM \S+\/pods -> 200/);
  expect(log).not.toMatch(/\s+at \S+ \(node:/);
  await set.healthy();
  expect(await claims()).toEqual(["data-mongo-0 Bound", "data-mongo-1 Bound"]);

  await set.stack.destroy();
  expect((await get("pv")).items.filter(({ spec }) => spec.claimRef?.namespace === set.spec.namespace)).toEqual([]);
});
