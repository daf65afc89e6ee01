import { BSON } from "mongodb";
import { expect, test } from "vitest";
import {
  catalogOf,
  choosePoint,
  gapsOf,
  positionBefore,
  rangesOf,
  refuseHoles,
} from "../../../components/features/backup/catalog";
import { describeGaps, describeOverdue, describeShortOplog } from "../../../components/features/backup/findings";
import { backupOf, sliceAt } from "../../../components/features/backup/pbm/documents";
import { describeLostWrites, pointFor } from "../../../components/features/backup/source";
import { exactDocument } from "../../../components/tools/backup/exactBson";

const at = (t) => ({ t, i: 1 });
const backup = (t, changes = {}) => ({
  name: `b${t}`,
  replicaSetName: "rs",
  status: "done",
  lastWrite: at(t),
  ...changes,
});
const slice = (from, to, bytes = 99) => ({
  file: `s${from}`,
  replicaSetName: "rs",
  start: at(from),
  end: at(to),
  bytes,
});

// The slice from 120 to 130 is missing.
const GAPPED = catalogOf(
  [backup(100), backup(135), backup(145, { status: "error" })],
  [slice(100, 110), slice(110, 120), slice(130, 140), slice(140, 150)],
);
const choose = (wanted, catalog = GAPPED) => choosePoint(catalog, wanted, "the bucket");

test("a missing slice cuts a range until the next good backup", () => {
  expect(rangesOf(GAPPED)).toEqual([
    { from: 101, to: 120 },
    { from: 136, to: 150 },
  ]);
  expect(gapsOf(GAPPED)).toEqual([{ from: 121, to: 135 }]);
  expect(describeGaps(GAPPED).evidence).toEqual(["1970-01-01T00:02:01Z to 1970-01-01T00:02:15Z cannot be restored"]);
  expect(gapsOf({ ...GAPPED, backups: [backup(100)] })).toEqual([{ from: 121, to: 150 }]);
});

test.each([
  [{}, { backup: "b135", second: 150 }],
  [{ second: 101 }, { backup: "b100", second: 101 }],
  [{ second: 120 }, { backup: "b100", second: 120 }],
  [{ backup: "b100" }, { backup: "b100", second: undefined }],
])("%j restores %j", (wanted, point) => expect(choose(wanted)).toMatchObject(point));

test.each([
  ...[100, 121, 135, 151].map((second) => [{ second }, "these times can be restored: 1970-01-01T00:01:41Z to"]),
  [{ backup: "b145" }, "has no finished backup b145"],
  [{ replicaSetName: "other" }, "holds the backups of rs"],
])("%j is refused with what can be restored", (wanted, text) => expect(() => choose(wanted)).toThrow(text));

test("a restore to an entry of the oplog ends with the entry before it, and needs a slice that reaches so far", () => {
  const pointAt = (time) => pointFor({ storage: { claimName: "c" }, time }, GAPPED, "8.0.23");
  expect(positionBefore(pointAt("Timestamp(110, 7)"))).toEqual({ t: 110, i: 6 });
  expect(positionBefore(pointAt("Timestamp(110, 1)"))).toEqual({ t: 110, i: 0 });
  expect(pointAt("Timestamp(100, 3)").backup).toBe("b100");
  expect(pointAt("Timestamp(120, 2)").backup).toBe("b100");
  expect(() => pointAt("Timestamp(120, 3)")).toThrow("Timestamp(120, 3) of 1970-01-01T00:02:00Z cannot be restored");
  expect(() => pointAt("Timestamp(135, 1)")).toThrow("cannot be restored");
});

test("a backup is found by its name as Pulumi rewrites it", () => {
  const name = "2026-03-01T10:00:00Z";
  const source = { storage: { claimName: "c" }, backup: "2026-03-01 10:00:00 +0000 UTC" };
  expect(pointFor(source, catalogOf([backup(100, { name })], []), "8.0.23").backup).toBe(name);
});

test("storage with no backup, or with two sets' backups, is refused", () => {
  expect(() => choose({}, catalogOf([], []))).toThrow("holds no finished backup");
  const two = catalogOf([backup(100), backup(200, { replicaSetName: "other" })], []);
  expect(() => choose({}, two)).toThrow("holds the backups of rs and other");
  expect(choose({ replicaSetName: "rs" }, two).backup).toBe("b100");
});

test("a slice that is only a header refuses the times after it, and no earlier time", () => {
  const catalog = catalogOf([backup(100)], [slice(100, 110), slice(110, 120, 10)]);
  expect(() => refuseHoles(catalog, choose({ second: 110 }, catalog))).not.toThrow();
  expect(() => refuseHoles(catalog, choose({ second: 110, increment: 3 }, catalog))).toThrow("the slice s110");
  expect(() => refuseHoles(catalog, choose({ second: 111 }, catalog))).toThrow("the slice s110 has lost its writes");
});

test("a version that cannot open the backup's data is refused", () => {
  const catalog = catalogOf([backup(100, { featureCompatibility: "8.0" })], []);
  expect(() => pointFor({ storage: { claimName: "c" } }, catalog, "7.0.34")).toThrow("holds data of MongoDB 8.0");
});

test("a backup whose agent died, or that leaves collections out, is no good backup", () => {
  const document = { name: "b", status: "running", hb: at(100), last_write_ts: { T: 1, I: 1 } };
  expect([110, 200].map((now) => backupOf(document, now).status)).toEqual(["running", "error"]);
  expect(backupOf({ ...document, status: "done", nss: ["shop.orders"] }).status).toBe("partial");
});

test("a slice's times are read from its name", () => {
  expect(sliceAt("pbmPitr/rs/19700101/19700101000140-1.19700101000150-3.oplog.s2", 9)).toMatchObject({
    replicaSetName: "rs",
    start: at(100),
    end: { t: 110, i: 3 },
  });
});

test("doctor finds what is overdue, and a full oplog that is short", () => {
  const deadlines = { backupSeconds: 1000, sliceSeconds: 400 };
  const overdue = (now) => describeOverdue({ ...catalogOf([backup(100)], [slice(100, 200)]), now }, deadlines).evidence;
  expect([overdue(600), overdue(601), overdue(1101)].map(({ length }) => length)).toEqual([0, 1, 2]);
  const short = (usedBytes) => describeShortOplog({ usedBytes, maxBytes: 100, windowSeconds: 60 }, deadlines).evidence;
  expect([short(50), short(99)].map(({ length }) => length)).toEqual([0, 1]);
});

test.each([
  ["numbers", { a: new BSON.Double(1), b: BSON.Long.fromNumber(1), c: new BSON.Int32(1) }],
  [
    "keys that look like positions",
    new Map(Object.entries({ b: 1 }).concat([["2", [new Map([["z", 1]]).set("1", 1)]]])),
  ],
  ["a reference in another order", { link: { $id: 1, $ref: "a" } }],
])("a copied document keeps its bytes: %s", (_, original) => {
  const raw = BSON.serialize(original);
  expect(BSON.serialize(exactDocument(raw).document)).toEqual(raw);
});

test("a restore of the latest point names the writes that lie behind a missing slice", () => {
  const catalog = { ...GAPPED, backups: [backup(100)] };
  expect(describeLostWrites({}, catalog, choose({}, catalog))).toContain("00:02:01Z to 1970-01-01T00:02:30Z cannot");
  expect(describeLostWrites({}, GAPPED, choose({}))).toBeUndefined();
});
