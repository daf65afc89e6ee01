// Production goes back in time and forward again, on three members with TLS and a running app. test/long has the faults.
import { afterAll, beforeAll, expect, test } from "vitest";
import { APP_CLIENT, appCommand, startWriter } from "../support/app";
import { idsIn, podNames, replsetOf } from "../support/backups";
import {
  confirmed,
  damagedSet,
  expectMembersToAgree,
  foldersOf,
  restoringTo,
  tokenIn,
  undoTimeIn,
} from "../support/inPlace";
import { previewedSteps, takenSteps } from "../support/labSet";

const PROTECTED = `
  const pulumi = require("@pulumi/pulumi");
  const { MongoReplicaSet } = require("pulumi-mongodb-replica-set");
  new MongoReplicaSet("mongo", new pulumi.Config().requireObject("replicaSet"), { protect: true });`;

let set, remove, time, secrets;
const readSecrets = async () => [await set.secret("mongo-user-app"), (await set.secret("mongo-runtime")).keyfile];
const users = async () => (await set.onPrimary({ usersInfo: { forAllDBs: true } })).users.map(({ user }) => user);

beforeAll(async () => {
  const changes = { tls: true, networkPolicy: { clients: [APP_CLIENT] } };
  ({ set, time, remove } = await damagedSet(changes, PROTECTED));
  secrets = await readSecrets();
  await set.onPrimary({ dropUser: "fired" }, "shop");
  await set.onPrimary({ createRole: "auditor", privileges: [], roles: ["read"] }, "shop");
  await set.onPrimary({ createUser: "hired", pwd: "new", roles: ["auditor"] }, "shop");
});
afterAll(() => remove());

let undoTime, gone;
test("the set goes back to a time as one plan, and a running app carries on with the users of today", async () => {
  // The restored orders have no TTL, and nobody has seen a count of what this one would delete there.
  const indexes = { old: { key: "{ at: 1 }", expireAfterSeconds: 60 } };
  await set.edit({ collections: { "shop.orders": { indexes } } }).up();
  const stack = await confirmed(set, { time });
  const writer = await startWriter(await set.uri(), set.appOptions);
  const output = await stack.up().catch((error) => Promise.reject((writer.kill(), error)));
  const { acknowledged } = await writer.stop();

  expect(takenSteps(output), output).toEqual(previewedSteps(output));
  expect(output).toMatch(
    new RegExp(`note: the restore takes backup \\S+ and its slices, with every write before ${time}`),
  );
  expect(output).toContain(`risk: every write from ${time} on leaves the live set`);
  expect(output).toMatch(/risk: apps are cut off.*switched: .*backup \S+ is done/s);
  expect(output).not.toContain("no second restore can undo");

  expect(output).toContain("shop.orders stays as it was restored");
  const { cursor } = await set.onPrimary({ listIndexes: "orders" }, "shop");
  expect([await set.countOrders(), cursor.firstBatch.length]).toEqual([300, 1]);
  set.edit({ collections: undefined });
  const kept = new Set(await idsIn(set, "writes"));
  gone = acknowledged.filter((id) => !kept.has(id));
  expect(acknowledged.slice(0, gone.length)).toEqual(gone);
  expect([gone.length > 0, kept.has(acknowledged.at(-1))]).toEqual([true, true]);
  expect([await users(), await readSecrets()]).toEqual([["app", "hired"], secrets]);
  const hired = (await set.uri()).replace(/\/\/app:[^@]+/, "//hired:new");
  expect(await appCommand(hired, { count: "orders" }, { options: set.appOptions })).toMatchObject({ n: 300 });
  await expectMembersToAgree(set);
  expect(foldersOf(set, 1, /^\.(set-aside|restor)/)).toEqual([/old data goes into \S+\/([^;]+)/.exec(output)[1]]);
  expect((await podNames(set)).filter((name) => name.includes("restore"))).toEqual([]);
  const policies = (await set.get("statefulsets")).items.map(({ spec }) => spec.persistentVolumeClaimRetentionPolicy);
  expect(policies.map(({ whenScaled }) => whenScaled)).toEqual(["Delete", "Delete"]);
  undoTime = undoTimeIn(output);
});

test("a second restore undoes the first, with every write that was acknowledged before the switch", async () => {
  await restoringTo(set, undoTime).up();
  expect([await set.countOrders(), await idsIn(set, "writes")]).toEqual([0, expect.arrayContaining(gone)]);
  const { json } = await replsetOf(set, "backup", "list", "--json");
  expect(json.ranges).toHaveLength(3);
});

test("a reverted edit restores nothing, and draws a note with a token", async () => {
  const output = await restoringTo(set, time).up();
  expect([takenSteps(output), await set.countOrders()]).toEqual([[], 0]);
  expect(output).toContain("was already restored");
  const repeated = set.edit({ restoreInPlace: { time, confirm: tokenIn(output) } });
  expect(await repeated.preview()).toContain("stop writes, and save the last slice");
});
