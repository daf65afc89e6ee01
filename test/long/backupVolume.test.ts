import { expect, onTestFinished, test } from "vitest";
import { IMAGES, ON_NODE_4, awaitSlice, replsetOf } from "../support/backups";
import { LabSet, onNodes } from "../support/labSet";

test("backups on a volume pass a drill, outlive a destroy, and fill another set on other nodes", async () => {
  const backup = { storage: { volume: { size: "1Gi" } }, member: ON_NODE_4, pointInTime: { everySeconds: 3 } };
  const set = await LabSet.deploy({ images: IMAGES, members: onNodes(1), backup });
  const restoreFrom = { storage: { volume: { claimName: "mongo-backup" } } };
  const { namespace } = set.spec;
  const copy = await LabSet.declare({ name: "copy", namespace, images: IMAGES, members: onNodes(2, 3), restoreFrom });
  onTestFinished(() => Promise.all([set.remove(), copy.remove()]));
  await set.storeOrders(40);
  await awaitSlice(set);
  const { code, text } = await replsetOf(set, "backup", "drill");
  expect(code, text).toBe(0);
  expect(await set.edit({ backup: { ...backup, storage: { volume: { size: "512Mi" } } } }).fail("preview")).toContain(
    "cannot shrink",
  );

  await set.onPrimary({ createIndexes: "draft", indexes: [{ key: { n: 1 }, name: "n" }] }, "shop");
  await set.onPrimary({ renameCollection: "shop.draft", to: "shop.final" });
  await set.stack.destroy();
  expect(await copy.stack.preview()).toContain("cannot be read from here (only a pod can mount it)");
  expect((await set.pods()).length + (await copy.pods()).length).toBe(0);
  expect(await copy.stack.up()).toContain("the restore is whole");
  expect((await copy.onPrimary({ listIndexes: "final" }, "shop")).cursor.firstBatch).toMatchObject([{}, { name: "n" }]);
  expect(await copy.countOrders()).toBe(40);
});
