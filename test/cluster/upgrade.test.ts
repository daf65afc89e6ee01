import { afterAll, beforeAll, expect, test } from "vitest";
import { LabSet, onNodes } from "../support/labSet";
import { longRows, longTest } from "../support/long";

let set;
beforeAll(
  async () =>
    (set = await LabSet.deploy({ version: "4.4.2", members: [{ node: "node-1", priority: 2 }, ...onNodes(2, 3)] })),
);
afterAll(() => set.remove());

const compatibility = async () =>
  (await set.onPrimary({ getParameter: 1, featureCompatibilityVersion: 1 })).featureCompatibilityVersion.version;
const versions = () =>
  Promise.all(set.ordinals.map(async (ordinal) => (await set.command(ordinal, { buildInfo: 1 })).version));

test("4.4 goes to 5.0 with two elections, as the priorities ask, and keeps its feature compatibility version", async () => {
  await set.failingNoWrite(async () => {
    expect(await set.change({ version: "5.0.3" })).toEqual([
      "restart mongo-1",
      "restart mongo-2",
      "step down mongo-0 for mongo-1",
      "restart mongo-0",
      "step down mongo-1 for mongo-0",
    ]);
  });
  expect(await versions()).toEqual(["5.0.3", "5.0.3", "5.0.3"]);
  expect(await compatibility()).toBe("4.4");
});

test("a skipped step is refused by the live value, before the pod template changes", async () => {
  const path = "version 5.0.x, featureCompatibilityVersion 5.0, version 6.0.16";
  expect(await set.edit({ version: "6.0.16" }).failToUpdate()).toContain(path);
  expect((await set.get("statefulset", "mongo")).spec.template.spec.containers[0].image).toBe("localhost/mongod:5.0.3");
});

test("the feature compatibility version is raised with no restart", async () => {
  await set.failingNoWrite(async () => {
    expect(await set.change({ version: "5.0.3", featureCompatibilityVersion: 5 })).toEqual([
      "feature compatibility version 4.4 -> 5.0",
    ]);
  });
  expect(await compatibility()).toBe("5.0");
});

longTest("5.0 goes to 6.0, and the feature compatibility version follows every binary", async () => {
  await set.failingNoWrite(async () => {
    expect((await set.change({ version: "6.0.16", featureCompatibilityVersion: "6.0" })).at(-1)).toBe(
      "feature compatibility version 5.0 -> 6.0",
    );
  });
  expect(await versions()).toEqual(["6.0.16", "6.0.16", "6.0.16"]);
  expect(await compatibility()).toBe("6.0");
  const downgrade = await set.edit({ version: "5.0.3", featureCompatibilityVersion: undefined }).fail("preview");
  expect(downgrade).toContain("featureCompatibilityVersion 5.0, version 5.0.3");
});

test.each(longRows("7.0.34", "8.0.23", "8.3.7"))("the set goes on to %s", async (version) => {
  const series = version.slice(0, 3);
  await set.failingNoWrite(() => set.change({ version, featureCompatibilityVersion: series }));
  expect(await versions()).toEqual([version, version, version]);
  expect(await compatibility()).toBe(series);
});
