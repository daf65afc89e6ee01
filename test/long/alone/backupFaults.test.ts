// Slices across faults and changes, and a restore after the loss of everything but the bucket.
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { appCommand } from "../../support/app";
import { Bucket, IMAGES, ON_NODE_4, awaitSlice, idsIn, isoSecond, replsetOf } from "../../support/backups";
import { lab } from "../../support/cluster";
import { LabSet, onNodes } from "../../support/labSet";

const named = (...numbers) => numbers.map((number) => ({ name: `m${number}`, node: `node-${number}` }));

let set, recovered, bucket, backup;
beforeAll(async () => {
  set = await LabSet.declare({ tls: true, images: IMAGES, members: named(1, 2, 3) });
  recovered = await LabSet.declare({ tls: true, images: IMAGES, members: onNodes(4) });
  await set.stack.up();
  set.appOptions = { ca: (await set.secret("mongo-user-app"))["ca.crt"] };
  await set.storeOrders(3000);
  bucket = await Bucket.create(set.spec.namespace, recovered.spec.namespace);
  backup = { storage: bucket.storage("shop"), member: ON_NODE_4, pointInTime: { everySeconds: 3 } };
});
afterAll(async () => {
  await lab("s3-up");
  await Promise.all([set.remove(), recovered.remove()]);
  bucket.remove();
});

test.each([
  [{ bucket: "no-such-bucket" }, "the bucket does not exist"],
  [{ secretName: "absent" }, "absent does not exist"],
])("storage with %j fails the update: %s", async (slip, cause) => {
  expect(await set.edit({ backup: { ...backup, storage: bucket.storage("shop", slip) } }).failToUpdate()).toContain(
    cause,
  );
});

describe("slices have no gap across", () => {
  beforeAll(() => set.edit({ backup }).up());

  test.each([
    [
      "a failover",
      async () => {
        const primary = await set.primary();
        await set.signalMongod(primary, "SIGKILL");
        await sleep(5000);
      },
    ],
    ["a rolling restart", () => set.edit({ annotations: { restart: "1" } }).up()],
    ["a key rotation", () => set.edit({ keyfile: { generation: 2 } }).up()],
    ["a replaced member", () => set.edit({ members: named(4, 2, 3) }).up()],
    [
      "an outage of the storage",
      async () => {
        await lab("s3-down");
        await sleep(20_000);
        await lab("s3-up");
      },
    ],
  ])("%s", async (_, fault) => {
    await set.losingNoWrite(fault);
    await awaitSlice(set);
    expect((await replsetOf(set, "backup", "list", "--json")).json).toMatchObject({ ranges: [{}], gaps: [] });
  });

  test("all of them, by a drill", async () => {
    const { code, text } = await replsetOf(set, "backup", "drill");
    expect(code, text).toBe(0);
  });
});

test("a collection that never existed is refused", async () => {
  const time = isoSecond(await awaitSlice(set));
  const { code, text } = await replsetOf(set, "restore", "shop.order", "--time", time, "--as", "shop.back");
  expect([code, text]).toEqual([
    1,
    expect.stringContaining(`shop.order did not exist at ${time}; did you mean orders`),
  ]);
});

test("a destroy saves the last writes and keeps the backups, and a restore over the data that it left is refused", async () => {
  const writes = await idsIn(set, "writes");
  // With a slice every hour, only the destroy itself can save the last order.
  await set.edit({ backup: { ...backup, pointInTime: { everySeconds: 3600 } } }).up();
  await set.storeOrders(1);
  const files = bucket.files("shop");
  await set.stack.destroy();
  expect(files.filter((file) => !existsSync(file))).toEqual([]);
  const restoreFrom = { storage: backup.storage };
  expect(await set.edit({ backup: undefined, restoreFrom }).fail("preview")).toContain("has left data in");

  // As in the runbook: another stack and namespace, which know only the bucket.
  await recovered.edit({ restoreFrom, backup: { storage: bucket.storage("shop-2"), member: { node: "node-3" } } }).up();
  expect(await idsIn(recovered, "writes")).toEqual(writes);
  const { uri, "ca.crt": ca } = await recovered.secret("mongo-user-app");
  expect(await appCommand(uri, { count: "orders" }, { options: { ca } })).toMatchObject({ n: 3001 });
  const { code, text } = await replsetOf(recovered, "backup", "drill");
  expect(code, text).toBe(0);
});
