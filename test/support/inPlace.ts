import { readdirSync } from "node:fs";
import { expect } from "vitest";
import { Bucket, IMAGES, ON_NODE_4, awaitSlice, isoSecond } from "./backups";
import { LabSet } from "./labSet";

/** A set with backups, which held 300 orders at `time`, and has dropped them since. */
export async function damagedSet(changes, program = undefined) {
  const set = await LabSet.declare({ images: IMAGES, ...changes }, program);
  await set.kubectl("create", "namespace", set.spec.namespace);
  const bucket = await Bucket.create(set.spec.namespace);
  const schedule = `0 ${(new Date().getUTCHours() + 12) % 24} * * *`;
  const backup = { storage: bucket.storage("prod"), member: ON_NODE_4, schedule, pointInTime: { everySeconds: 3 } };
  await set.edit({ backup }).up();
  set.appOptions = { ca: (await set.secret("mongo-user-app"))["ca.crt"] };
  await set.storeOrders(300);
  await set.onPrimary({ createUser: "fired", pwd: "revoked", roles: ["read"] }, "shop");
  const time = isoSecond((await awaitSlice(set)) + 1);
  await awaitSlice(set);
  await set.onPrimary({ drop: "orders" }, "shop");
  return { set, bucket, time, remove: () => set.remove().then(() => bucket.remove()) };
}

/** The token at the end of a refusal or a note. */
export const tokenIn = (output) => /set confirm: ([\w-]+) *$/m.exec(output)?.[1] ?? expect.fail(output);

export const undoTimeIn = (output) => /to undo this, .* time: "(.*?)"/.exec(output)?.[1] ?? expect.fail(output);

/** Declares the restore with the token that the preview asks for. */
export async function confirmed(set, restoreInPlace) {
  const confirm = tokenIn(await set.edit({ restoreInPlace }).fail("preview"));
  return set.edit({ restoreInPlace: { ...restoreInPlace, confirm } });
}

export const restoringTo = (set, time) => set.edit({ restoreInPlace: { ...set.spec.restoreInPlace, time } });

export const foldersOf = (set, ordinal, pattern) =>
  readdirSync(set.directory(ordinal)).filter((name) => pattern.test(name));

/** Every member has the same collections and documents in these databases. */
export async function expectMembersToAgree(set) {
  await set.healthy();
  await set.onPrimary({ appendOplogNote: 1, data: {}, writeConcern: { w: set.ordinals.length } });
  const read = async (ordinal) => {
    const shop = await set.command(ordinal, { dbHash: 1 }, "shop");
    const { uuids, collections } = await set.command(ordinal, { dbHash: 1 }, "admin");
    return [shop.collections, shop.uuids, uuids, { ...collections, replsetBackups: undefined }];
  };
  const [first, ...others] = await Promise.all(set.ordinals.map(read));
  for (const other of others) expect(other).toEqual(first);
}
