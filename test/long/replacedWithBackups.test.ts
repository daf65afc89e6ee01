// The only member and the backup member are replaced, so that nothing of the old ones is left for the apps or the slices.
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { Bucket, IMAGES, ON_NODE_4, isoSecond, replsetOf } from "../support/backups";
import { LabSet } from "../support/labSet";

let set, bucket;
beforeAll(async () => {
  set = await LabSet.declare({ images: IMAGES, members: [{ name: "a", node: "node-1" }] });
  bucket = await Bucket.create(set.spec.namespace);
  await set
    .edit({ backup: { storage: bucket.storage("shop"), member: ON_NODE_4, pointInTime: { everySeconds: 3600 } } })
    .up();
  await set.storeOrders(10);
});
afterAll(async () => {
  await set.remove();
  bucket.remove();
});

test("a role that fails, and that no user holds, leaves the app's Secret with the new member", async () => {
  const privileges = [{ resource: { db: "shop", collection: "" }, actions: ["fnid"] }];
  const backup = { ...set.spec.backup, member: { name: "other", node: "node-3" } };
  const stack = set.edit({
    members: [{ name: "b", node: "node-2" }],
    backup,
    roles: { spare: { db: "shop", privileges } },
  });
  expect(await stack.failToUpdate()).toContain("fnid");
  expect(await appCommand(await set.uri(), { count: "orders" })).toMatchObject({ n: 10 });
});

test("the slices have no gap, though every oplog is new and the next slice was an hour away", async () => {
  await set.edit({ roles: undefined }).up();
  const time = isoSecond(Math.floor(Date.now() / 1000));
  const { text } = await replsetOf(set, "restore", "shop.orders", "--time", time, "--as", "shop.back");
  expect(text).toContain("10 documents");
  expect((await replsetOf(set, "backup", "list", "--json")).json).toMatchObject({
    backups: [{}],
    ranges: [{}],
    gaps: [],
  });
  await set.stack.preview("--expect-no-changes");
});
