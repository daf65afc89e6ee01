import { afterAll, expect, test } from "vitest";
import { LabSet, onNodes } from "../support/labSet";
import { replsetOn } from "../support/replset";

let set;
afterAll(() => set?.remove());

test("one first up gives an index and the query controls that name it, and slow reads the pod's whole log", async () => {
  const indexes = { size: { key: "{ size: 1 }" }, old: { key: "{ at: 1 }", expireAfterSeconds: 60 } };
  set = await LabSet.deploy({
    members: onNodes(1),
    collections: { "shop.orders": { indexes } },
    indexFilters: [{ namespace: "shop.orders", query: '{ size: "m" }', indexes: ["size"] }],
    querySettings: [
      {
        db: "shop",
        query: '{ find: "orders", filter: { size: 1, n: 1 } }',
        indexHints: [{ allowedIndexes: ["size"] }],
      },
    ],
  });
  expect(set.stack.transcript).not.toMatch(/lacks or hides|waits for a later/);
  expect((await set.onPrimary({ planCacheListFilters: "orders" }, "shop")).filters).toHaveLength(1);
  await set.stack.preview("--expect-no-changes");

  await set.onPrimary({ profile: 0, slowms: -1 }, "shop");
  await set.onPrimary({ find: "orders", filter: { customer: "private" } }, "shop");
  // More lines than the member keeps in memory.
  const updates = Array.from({ length: 1100 }, (_, _id) => ({ q: { _id }, u: { $set: { n: 1 } } }));
  await set.onPrimary({ update: "orders", updates }, "shop");
  await set.onPrimary({ profile: 0, slowms: 100 }, "shop");
  const cli = replsetOn(["--stack", set.stack.name, "--cwd", set.stack.directory], { env: set.stack.env });
  const { shapes, yaml } = await cli.json("slow", "-n", "shop.orders");
  expect(shapes).toContainEqual(expect.objectContaining({ shape: "update { _id: ? }", count: 1100 }));
  expect(yaml).toContain('customer_1: { key: "{ customer: 1 }" }');

  set.edit({ collections: { "shop.orders": { indexes: { old: indexes.old } } } });
  expect(await set.stack.fail("preview")).toMatch(
    /indexes\.size: it cannot be dropped while an? (index filter|query setting)/,
  );
});
