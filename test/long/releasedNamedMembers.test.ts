// Release 0.2 stored look-ups and scratch pods for each named member, and one resource for the metrics.
import { expect, onTestFinished, test } from "vitest";
import { IMAGES } from "../support/backups";
import { LabSet, labSpec, takenSteps } from "../support/labSet";
import { RELEASES, installRelease, installToday } from "../support/release";
import { Stack } from "../support/stack";

const PROGRAM = `const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
new MongoReplicaSet("db", new (require("@pulumi/pulumi").Config)().requireObject("replicaSet"));`;

test("named members on the default class take the upgrade with one restart each, and their volumes are retained", async () => {
  const members = [{ name: "a" }, { name: "b" }, { name: "c" }];
  const spec = labSpec({ members, storage: { size: "1Gi" }, metrics: true, images: { metrics: IMAGES.metrics } });
  const set = new LabSet(await Stack.create(PROGRAM, (stack) => installRelease(stack, RELEASES["0.2"])), spec);
  onTestFinished(() => set.remove());
  await set.stack.up();
  installToday(set.stack);
  const uids = async () =>
    (await set.get("statefulsets,services,pvc,secrets")).items.map(({ metadata }) => metadata.uid);
  const before = await uids();

  let steps;
  await set.failingNoWrite(async () => (steps = takenSteps(await set.stack.up())));
  expect(steps.filter((step) => /^re(start|tain) /.test(step)).sort()).toEqual([
    "restart mongo-a-0",
    "restart mongo-b-0",
    "restart mongo-c-0",
    "retain the volume of mongo-a-0, mongo-b-0, mongo-c-0",
  ]);
  expect(await uids()).toEqual(before);
  expect(await set.stack.exportState()).not.toMatch(/DefaultStorageClass|LeaseRight|MonitoredSet/);
  await set.stack.preview("--expect-no-changes");
});
