// Each kind of collection through PBM: once from the backup, and once from the slices.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Bucket, IMAGES, awaitSlice, isoSecond, replsetOf } from "../support/backups";
import { KINDS, describeCollection, storeCollection } from "../support/collectionKinds";
import { LabSet, onNodes } from "../support/labSet";

let set, copy, bucket, source, restored, time;
// The names differ, because the lab's PBM confuses two time series of one name.
async function storeAll(db) {
  for (const [kind, ...rest] of KINDS) await storeCollection(source.db(db), `${db}-${kind}`, ...rest);
}

beforeAll(async () => {
  set = await LabSet.deploy({ images: IMAGES, members: onNodes(1) });
  copy = await LabSet.declare({ images: IMAGES, members: onNodes(2) });
  bucket = await Bucket.create(set.spec.namespace, copy.spec.namespace);
  source = await set.pool.client(set.host(0));
  const storage = bucket.storage("shop");

  await storeAll("backup");
  await storeCollection(source.db("backup"), "hiding", [], {}, [{ key: { n: 1 }, hidden: true }]);
  await set.edit({ backup: { storage, pointInTime: { everySeconds: 3 } } }).up();
  await storeAll("slices");
  await awaitSlice(set);
  time = isoSecond(await awaitSlice(set));
  await copy.edit({ restoreFrom: { storage, time } }).up();
  restored = await copy.pool.client(copy.host(0));
});
afterAll(async () => {
  await Promise.all([set.remove(), copy.remove()]);
  bucket.remove();
});

describe.each(["backup", "slices"])("from the %s", (db) => {
  test.each(KINDS)("restoreFrom brings %s back with the same bytes, options and indexes", async (kind) => {
    const name = `${db}-${kind}`;
    expect(await describeCollection(restored.db(db), name)).toEqual(await describeCollection(source.db(db), name));
  });
});

test("a hidden index comes back visible", async () => {
  const { indexes } = await describeCollection(restored.db("backup"), "hiding");
  expect(indexes.map(({ name, hidden }) => [name, hidden])).toContainEqual(["n_1", undefined]);
});

test.each(["slices-series", "slices-validated"])("replset restore brings %s back", async (name) => {
  const [db, copied] = [source.db("slices"), `${name}Back`];
  const { code, text } = await replsetOf(set, "restore", `slices.${name}`, "--time", time, "--as", `slices.${copied}`);
  expect(code, text).toBe(0);
  expect(await describeCollection(db, copied)).toEqual(await describeCollection(db, name));
});

async function drill() {
  await awaitSlice(set);
  await awaitSlice(set);
  return replsetOf(set, "backup", "drill");
}

test("a drill finds no damage in any of them, or in those copies", async () => {
  const { code, text } = await drill();
  expect(code, text).toBe(0);
});

test("a write that went round a validator fails a drill, until the next backup", async () => {
  await source.db("slices").collection("slices-validated").insertOne({ n: 0 }, { bypassDocumentValidation: true });
  expect(await drill()).toMatchObject({ code: 2, text: expect.stringContaining("bypassDocumentValidation") });
  await replsetOf(set, "backup", "now");
  const { code, text } = await drill();
  expect(code, text).toBe(0);
});
