// Pulumi may ask about many resources at once, and their checks share one way to the set.
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { KEY, startSet } from "../../support/mongod";
import { newRun } from "../../support/providerRun";
import { startWireProxy } from "../../support/wireProxy";

const AT_ONCE = 128;
const ROUND_TRIP_MS = 600;

let set;
beforeAll(async () => {
  set = await startSet([{}], { keyfile: KEY });
});
afterAll(() => set.remove());

test.each([
  ["role", { db: "shop", roleName: "clerk", roles: ["read"], privileges: [] }, { updateRole: "clerk", roles: [] }],
  [
    "collection",
    { namespace: "shop.orders", indexes: { code: { key: "{ code: 1 }" } } },
    { dropIndexes: "orders", index: "code" },
  ],
])("many checks of a %s at once, over a slow link, all find its drift", async (kind, fields, changeByHand) => {
  const proxy = await startWireProxy(set.mongods[0]);
  onTestFinished(proxy.close);
  const args = { hosts: [proxy.host], connection: set.connection, ...fields };
  const state = await (await newRun(kind)).create(args);
  await set.pool.command(set.hosts[0], changeByHand, { db: "shop" });

  proxy.delayMs = ROUND_TRIP_MS;
  const preview = await newRun(kind);
  const diffs = await Promise.all(Array.from({ length: AT_ONCE }, () => preview.diff(state, args)));
  expect(preview.warnings() + preview.printed()).not.toContain("stored state");
  expect(diffs).toEqual(Array(AT_ONCE).fill({ changes: true }));
});
