// The record is kept by a real set. What PBM would list in each storage is given by hand.
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { Claim } from "../../../components/features/backup/backupConfig/ownership";
import { Pbm } from "../../../components/features/backup/pbm/control";
import { startSet } from "../../support/mongod";

let set, pbm;
beforeAll(async () => {
  set = await startSet([{}]);
  pbm = new Pbm(set.pool, set.hosts);
});
beforeEach(() => pbm.admin((admin) => admin.collection("replsetBackupStorage").deleteMany({})));
afterAll(() => set.remove());

const listOf = (...ids) => ({ backups: ids.map((id) => ({ id, name: id })), slices: ids.map(() => ({})) });
const open = (prefix, listed) => Claim.open(pbm, { s3: { bucket: "backups", prefix } }, listed);
const own = async (prefix, listed) => (await open(prefix, listed)).confirm();

test("the list that a killed restore has left does not make the source's storage the set's own", async () => {
  const claim = await open("shop", listOf("source"));
  expect([claim.isTaken(listOf("source")), claim.followsOwnStorage]).toEqual([true, false]);
  expect((await open("shop", listOf("source"))).isTaken(listOf("source"))).toBe(true);
});

test("nor does the list that a killed claim has left", async () => {
  await own("first", listOf());
  await open("second", listOf("ours"));
  expect((await open("second", listOf("theirs"))).isTaken(listOf("theirs"))).toBe(true);
  expect((await open("first", listOf("theirs"))).isTaken(listOf("ours"))).toBe(false);
});

test("a set returns to its own backups, but not to storage that another set has taken since", async () => {
  await own("first", listOf());
  await own("second", listOf("old"));
  const back = await open("first", listOf("new"));
  expect([back.isTaken(listOf("old")), back.isTaken(listOf("theirs"))]).toEqual([false, true]);
  await back.confirm();
  expect((await open("first", listOf("old"))).isTaken(listOf("theirs"))).toBe(true);
});

test("a claim that was killed after its backup goes on", async () => {
  const name = (await open("shop", listOf())).backupName(0);
  const stored = { backups: [{ id: "first", name }], slices: [] };
  expect((await open("shop", stored)).isTaken(stored)).toBe(false);
});
