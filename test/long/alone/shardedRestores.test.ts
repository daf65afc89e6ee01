// Both kinds of whole restore, on a cluster with three members in each set.
import { afterAll, beforeAll, test } from "vitest";
import { isoSecond } from "../../support/backups";
import { BANK, declareCopy, expectBankAt, openBank, transferWhileChunksMove } from "../../support/bank";
import { confirmed } from "../../support/inPlace";
import { LabSet } from "../../support/labSet";

const configServers = { ...BANK.sharding.configServers, members: 3 };
const OF_THREE = { members: 3, sharding: { ...BANK.sharding, configServers } };

let set, bucket, seconds, transfers;
beforeAll(async () => {
  set = await LabSet.declare({ ...BANK, ...OF_THREE });
  bucket = await openBank(set);
  ({ seconds, transfers } = await transferWhileChunksMove(set, 3));
});
afterAll(async () => {
  await set?.remove();
  bucket?.remove();
});

test("it goes back in place", async () => {
  await (await confirmed(set, { time: isoSecond(seconds[1]) })).up();
  await expectBankAt(set, seconds[1], transfers);
});

test("a new cluster gets a later time of the history that was left", async () => {
  await set.stack.destroy();
  const restoreFrom = { storage: bucket.storage("prod"), time: isoSecond(seconds[2]) };
  const copy = await declareCopy(bucket, { ...OF_THREE, restoreFrom });
  await copy.stack.up();
  await expectBankAt(copy, seconds[2], transfers);
});
