import { expect, onTestFinished, test } from "vitest";
import { ROOT } from "../support/lab";
import { LabSet, labSpec, onNodes } from "../support/labSet";

// The lab's images are preloaded, so an init container stands in for a slow pull: the Job's pod is pending meanwhile.
const SLOW_JOB = `require("@pulumi/pulumi").runtime.registerStackTransformation(({ type, props, opts }) => {
  if (type !== "kubernetes:batch/v1:Job") return undefined;
  const { spec } = props.spec.template;
  spec.initContainers = [{ name: "pull", image: "${labSpec().image}:${labSpec().version}", command: ["sh", "-c", "sleep 100"] }];
  return { props, opts };
});
module.exports = require(${JSON.stringify(`${ROOT}/dist/infra`)});`;

test("the first update outwaits a directory Job that takes longer than eight failed mounts", async () => {
  const set = await LabSet.declare({ members: onNodes(2) }, SLOW_JOB);
  onTestFinished(() => set.remove());
  await set.stack.up();
  const { items } = await set.get("events", "--field-selector=reason=FailedMount,involvedObject.name=mongo-0");
  expect(Math.max(...items.map(({ count }) => count))).toBeGreaterThanOrEqual(8);
});

test("a directory that nothing makes fails the update with its cause", async () => {
  const storage = { size: "1Gi", local: { path: "/mnt/disks" }, directories: { createWith: "none" } };
  const set = await LabSet.declare({ members: onNodes(2), storage });
  onTestFinished(() => set.remove());
  expect(await set.stack.failToUpdate()).toMatch(/gave up waiting for mongo-0 to start[^]*FailedMount.*does not exist/);
});
