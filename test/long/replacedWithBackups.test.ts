// The only member is replaced, so that nothing of the old one is left for the apps or the slices.
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { appCommand } from "../support/app";
import { Bucket, IMAGES, replsetOf } from "../support/backups";
import { LabSet } from "../support/labSet";

let set, bucket;
beforeAll(async () => {
  set = await LabSet.declare({ images: IMAGES, members: [{ name: "a", node: "node-1" }] });
  bucket = await Bucket.create(set.spec.namespace);
  await set.edit({ backup: { storage: bucket.storage("shop"), pointInTime: { everySeconds: 3600 } } }).up();
  // By now the agent has noticed the declared interval.
  await sleep(30_000);
  await set.storeOrders(10);
});
afterAll(async () => {
  await set.remove();
  bucket.remove();
});

test("a role that fails, and that no user holds, leaves the app's Secret with the new member", async () => {
  const privileges = [{ resource: { db: "shop", collection: "" }, actions: ["fnid"] }];
  const stack = set.edit({ members: [{ name: "b", node: "node-2" }], roles: { spare: { db: "shop", privileges } } });
  expect(await stack.failToUpdate()).toContain("fnid");
  expect(await appCommand(await set.uri(), { count: "orders" })).toMatchObject({ n: 10 });
});

test("slices that no member can continue get a new backup, once", async () => {
  expect(await set.edit({ roles: undefined }).up()).toMatch(/oplogs begin after the last slice.*slices arrive/s);
  expect((await replsetOf(set, "backup", "list", "--json")).json.backups).toHaveLength(2);
  await set.stack.preview("--expect-no-changes");
});
