// What is left to Pulumi once a set's objects, or the way to them, have been taken away by hand.
import { copyFileSync, rmSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { Bucket, IMAGES } from "../support/backups";
import { labEnv } from "../support/lab";
import { lab } from "../support/cluster";
import { LabSet, onNodes } from "../support/labSet";

async function declare(changes) {
  const set = await LabSet.declare(changes);
  onTestFinished(() => set.remove());
  return set;
}

test("the members stay guarded when the kubeconfig moves, and a deleted namespace blocks an update but no destroy", async () => {
  const set = await declare({ members: onNodes(1) });
  const { stack } = set;
  for (const file of ["first", "second"]) {
    copyFileSync(labEnv.KUBECONFIG, stack.path(file));
    stack.setConfig("kubernetes:kubeconfig", stack.path(file));
    await stack.up();
  }
  rmSync(stack.path("first"));
  const { resources } = JSON.parse(await stack.exportState()).deployment;
  const { urn } = resources.find(({ type }) => type.endsWith(":StatefulSet"));
  const flags = ["--yes", "--skip-preview", "--target-dependents", "--target", urn];
  expect(await stack.fail("destroy", ...flags)).toContain("still in use by mongo-0");
  await stack.up();

  await set.deleteNamespace();
  expect(await stack.fail("preview")).toContain("run pulumi up --refresh");
  expect(await stack.failToUpdate()).toContain("run pulumi up --refresh");
  await stack.refresh();
  await stack.destroy();
});

test("a part of a restore does not pass for the set when its namespace is deleted", async () => {
  const provisioned = { members: 1, storage: { size: "1Gi" }, images: IMAGES };
  const [source, copy] = [await declare(provisioned), await declare(provisioned)];
  const storage = (await Bucket.create(source.spec.namespace, copy.spec.namespace)).storage("part");
  await source.edit({ backup: { storage } }).up();
  await source.storeOrders(10);
  await source.stack.destroy();
  await copy.edit({ restoreFrom: { storage } }).killUpdateAt(/restore of mongo-0: replaying/);
  await copy.deleteNamespace();
  await lab("bucket", storage.s3.bucket, copy.spec.namespace);
  // Nothing is left to say that the set never ran, so the way on is that of the runbook.
  const refusal = await copy.stack.fail("up", "--yes", "--skip-preview", "--refresh");
  const [, startEmpty] = /the set ran before, .* set startEmpty: (\w+)/.exec(refusal);
  await copy.stack.destroy();
  expect(await copy.edit({ startEmpty }).up()).toContain("the restore is whole");
  expect(await copy.countOrders()).toBe(10);
});
