// An update fails where a member comes back to a directory that is too stale, and the resync that it asks for must work.
import { expect, onTestFinished, test } from "vitest";
import { replsetOf } from "../support/backups";
import { LabSet, onNodes } from "../support/labSet";

const named = (...names) => names.map((name) => ({ name, node: "node-1" }));

// Each list is an update. By the last, every oplog in the set has begun after the old directory's last write.
test.each([
  ["a name that comes back", "mongo-a-0", [named("a"), named("b"), named("c"), named("c", "a")]],
  ["a member that moves back", "mongo-1", [onNodes(1, 2), onNodes(1, 3), onNodes(4, 3), onNodes(4, 2)]],
])("%s is resynced, and the update then ends", async (_, stale, [first, ...later]) => {
  const set = await LabSet.deploy({ members: first });
  onTestFinished(() => set.remove());
  await set.storeOrders(5);
  for (const members of later.slice(0, -1)) await set.edit({ members }).up();
  await set.onPrimary({ insert: "orders", documents: [{}], writeConcern: { w: "majority" } }, "shop");

  const refusal = await set.edit({ members: later.at(-1) }).failToUpdate();
  expect(refusal).toContain(`run \`replset resync ${stale}\``);
  const resync = await replsetOf(set, "resync", stale);
  expect(resync.code, resync.text).toBe(0);

  await set.stack.up();
  await set.stack.preview("--expect-no-changes");
  expect(await set.command(1, { count: "orders" }, "shop")).toMatchObject({ n: 6 });
});
