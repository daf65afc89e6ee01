import { expect, test } from "vitest";
import {
  catalogOf,
  choosePoint,
  endOf,
  gapsOf,
  rangesOf,
  slicesFor,
  summarized,
} from "../../../components/features/backup/catalog";
import { commonRanges, earlierRanges, latestCommonSecond } from "../../../components/features/backup/commonTime";
import { describeGaps, describeOverdue, describeShortOplog } from "../../../components/features/backup/findings";
import { listStorage } from "../../../components/features/backup/formats";
import { sliceFile } from "../../../components/features/backup/layout";
import { expiredIn } from "../../../components/features/backup/retention";
import { choose as chooseFrom } from "../../../components/features/backup/source";
import { missingFrom } from "../../../components/tools/backup/drill";
import { Random } from "../../support/simulation/random";

const at = (t, term = 1) => ({ t, i: 1, term });
const backup = (t, changes = {}) => ({
  ...{ name: `b${t}`, format: "files", replicaSetName: "rs", status: "done", lastWrite: at(t) },
  ...changes,
});
const slice = (from, to, changes = {}) => ({
  ...{ file: `s${from}`, format: "files", timeline: "a", start: at(from), end: at(to), bytes: 99 },
  ...changes,
});
const OLD = { format: "pbm", timeline: "rs" };

// The slice from 120 to 130 is missing.
const GAPPED = catalogOf(
  [backup(100), backup(135), backup(145, { status: "error" })],
  [slice(100, 110), slice(110, 120), slice(130, 140), slice(140, 150)],
);
const choose = (wanted, catalog = GAPPED) => choosePoint(catalog, wanted, "the bucket");

test("a seal names the second after the last write, and is left out where the set went on", () => {
  const seal = slice(110, 111, { file: "seal", end: { t: 111, i: 0, term: 1 } });
  const filesFor = (slices, second) => {
    const catalog = catalogOf([backup(100)], slices);
    return slicesFor(catalog, choose({ second }, catalog)).map(({ file }) => file);
  };
  expect(filesFor([slice(100, 110), seal], 111)).toEqual(["s100", "seal"]);
  expect(filesFor([slice(100, 110), seal, slice(110, 120)], 115)).toEqual(["s100", "s110"]);
});

test("the time from a restore in place to the next backup is listed, and the doctor takes it for no fault", () => {
  const seal = slice(110, 111, { end: { t: 111, i: 0, term: 1 } });
  const restored = slice(130, 140, { timeline: "b" });
  const catalog = catalogOf([backup(100), backup(135)], [slice(100, 110), seal, restored]);
  expect(gapsOf(catalog)).toEqual([{ from: 112, to: 135 }]);
  expect(describeGaps(catalog).evidence).toEqual([]);
});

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
  [{}, { backup: { name: "b135" }, second: 150, increment: 2 }],
  [{ second: 101 }, { backup: { name: "b100" }, second: 101 }],
  [{ second: 120 }, { backup: { name: "b100" }, second: 120 }],
  [{ backup: "b100" }, { backup: { name: "b100" } }],
])("%j restores %j", (wanted, point) => expect(choose(wanted)).toMatchObject(point));

test.each([
  ...[100, 121, 135, 151].map((second) => [{ second }, "these times can be restored: 1970-01-01T00:01:41Z to"]),
  [{ backup: "b145" }, "has no finished backup b145"],
  [{ replicaSetName: "other" }, "holds the backups of rs"],
])("%j is refused with what can be restored", (wanted, text) => expect(() => choose(wanted)).toThrow(text));

test("a restore to an entry of the oplog ends with the entry before it, and needs a slice that reaches so far", () => {
  const pointAt = (second, increment) => choose({ second, increment });
  expect(endOf(pointAt(110, 7))).toEqual({ t: 110, i: 6 });
  expect(endOf(pointAt(110, 1))).toEqual({ t: 110, i: 0 });
  expect([pointAt(100, 3), pointAt(120, 2)].map(({ backup }) => backup.name)).toEqual(["b100", "b100"]);
  expect(() => pointAt(120, 3)).toThrow("Timestamp(120, 3) of 1970-01-01T00:02:00Z cannot be restored");
  expect(() => pointAt(135, 1)).toThrow("cannot be restored");
});

test("storage with no backup, or with two sets' backups, is refused", () => {
  expect(() => choose({}, catalogOf([], []))).toThrow("holds no finished backup");
  const two = catalogOf([backup(100), backup(200, { replicaSetName: "other" })], []);
  expect(() => choose({}, two)).toThrow("holds the backups of rs and other");
  expect(choose({ replicaSetName: "rs" }, two).backup.name).toBe("b100");
});

test("slices of another timeline continue no backup, even where the times fit", () => {
  const catalog = catalogOf([backup(100)], [slice(100, 110), slice(110, 120, { timeline: "b" })]);
  expect(rangesOf(catalog)).toEqual([{ from: 101, to: 110 }]);
});

test("a backup of writes that a force has cut off is not continued by the survivor's slices", () => {
  const catalog = catalogOf([backup(100), backup(115)], [slice(100, 110), slice(110, 130, { end: at(130, 2) })]);
  expect([choose({ second: 120 }, catalog), choose({}, catalog)]).toMatchObject(
    Array(2).fill({ backup: { name: "b100" } }),
  );
});

test("where both formats cover a time, the exact one is chosen, and the times join up", () => {
  const catalog = catalogOf([backup(100, OLD), backup(150), backup(152, OLD)], [slice(100, 160, OLD), slice(150, 170)]);
  expect(rangesOf(catalog)).toEqual([{ from: 101, to: 170 }]);
  expect([150, 155].map((second) => choose({ second }, catalog).backup.name)).toEqual(["b100", "b150"]);
});

test.each([1, 2, 3, 4, 5])("seed %i: a clean-up, and a summary, keep every time from the cut-off on", (seed) => {
  const random = new Random(seed);
  const times = Array.from({ length: 60 }, (_, i) => 100 + 10 * i);
  const formatAt = (t) => (t < 300 ? OLD : {});
  const catalog = catalogOf(
    times.filter(() => random.chance(0.2)).map((t) => backup(t + 3, formatAt(t))),
    times.filter(() => random.chance(0.95)).map((t) => slice(t, t + 10, formatAt(t))),
  );
  const from = (cutoff, each) =>
    rangesOf(each).flatMap((range) => (range.to < cutoff ? [] : [[Math.max(cutoff, range.from), range.to]]));
  expect(rangesOf({ ...catalog, slices: summarized(catalog.slices) })).toEqual(rangesOf(catalog));
  for (let cutoff = 90; cutoff < 720; cutoff++) {
    const expired = expiredIn(catalog, cutoff);
    const [backups, slices] = ["backups", "slices"].map((key) =>
      catalog[key].filter((each) => !expired[key].includes(each)),
    );
    expect(from(cutoff, { backups, slices })).toEqual(from(cutoff, catalog));
    expect(backups.at(-1)).toBe(catalog.backups.at(-1));
    expect(backups.filter(({ lastWrite }) => lastWrite.t < cutoff - 1).length).toBeLessThanOrEqual(1);
  }
});

function shelfOf(texts) {
  const isIn = (folder, recurse) => (file) =>
    folder === "" ? recurse || !file.includes("/") : file.startsWith(`${folder}/`);
  return {
    list: async (folder, { recurse = false } = {}) =>
      Object.keys(texts)
        .filter(isIn(folder, recurse))
        .map((file) => ({ file, bytes: texts[file].length })),
    readText: async (file) => texts[file],
  };
}

test("a listing reads both formats from their names, and one damaged backup hides no other", async () => {
  const old = { name: "old", status: "done", last_write_ts: { T: 100, I: 1 }, replsets: [{ name: "rs" }] };
  const catalog = await listStorage(
    shelfOf({
      "old.pbm.json": JSON.stringify(old),
      "part.pbm.json": JSON.stringify({ ...old, name: "part", nss: ["shop.orders"] }),
      "pbmPitr/rs/19700101/19700101000140-1.19700101000150-3.oplog.s2": "more than a header",
      "pbmPitr/rs/19700101/19700101000150-3.19700101000200-1.oplog.s2": "a header",
      "replset/backups/torn.json": "{",
      [sliceFile("a", at(200), at(210, 2))]: "entries",
    }),
  );
  expect(catalog.backups.map(({ status }) => status)).toEqual(["done", "partial", "error"]);
  expect(catalog.slices).toMatchObject([
    { ...OLD, end: { t: 110, i: 3 } },
    { timeline: "a", start: at(200), end: at(210, 2) },
  ]);
});

test("a restore of the latest point names the writes that lie behind a missing slice", async () => {
  const shelf = shelfOf({
    "replset/backups/b.json": JSON.stringify({ replicaSetName: "rs", lastWrite: at(100), files: [], layout: {} }),
    [sliceFile("b", at(100), at(120))]: "entries",
    [sliceFile("b", at(130), at(150))]: "entries",
  });
  const { warnings } = await chooseFrom(shelf, {
    source: { storage: { claimName: "c" } },
    version: "8.0.23",
    layout: {},
  });
  expect(warnings).toEqual([expect.stringContaining("00:02:01Z to 1970-01-01T00:02:30Z cannot")]);
});

test("a set is refused the times at which it had config servers, and gets those after a conversion was taken back", async () => {
  const manifest = JSON.stringify({ replicaSetName: "rs", lastWrite: at(100), files: [], layout: {} });
  const shelf = shelfOf({
    "replset/backups/b.json": manifest,
    [sliceFile("b", at(100), at(150))]: "entries",
    "replset/parts/config/replset/backups/b.json": manifest,
    [`replset/parts/config/${sliceFile("b", at(100), at(120))}`]: "entries",
  });
  const restoreTo = (second) =>
    chooseFrom(shelf, { source: { storage: { claimName: "c" }, moment: { second } }, version: "8.0.23", layout: {} });
  await expect(restoreTo(110)).rejects.toThrow("the source was one shard of a cluster");
  expect(await restoreTo(140)).toMatchObject({ point: { second: 140 } });
});

test("a cluster restores the times that all its sets have, and with fewer shards those from before the newest", () => {
  const from = (t) => catalogOf([backup(t)], [slice(t, 9000 + t)]);
  const catalogs = [from(100), from(105), from(5000)];
  expect(commonRanges(catalogs)).toEqual([{ from: 5001, to: 9100 }]);
  expect(earlierRanges(catalogs)).toEqual([{ from: 101, to: 5000 }]);
  expect(earlierRanges(catalogs.slice(0, 2))).toEqual([]);
  expect(latestCommonSecond(catalogs.map((catalog, i) => [`set${i}`, catalog]))).toEqual({
    second: 9100,
    warning: expect.stringContaining("the slices of set0 end early"),
  });
});

test("a drill misses what the set lists and the storage lacks, unless a clean-up has taken it", () => {
  const stored = catalogOf([backup(135)], [slice(130, 140)]);
  expect(missingFrom(stored, GAPPED, GAPPED)).toEqual([
    "the backup b100 is missing or damaged",
    "the slices of backup b135 no longer reach 1970-01-01T00:02:30Z",
  ]);
  const cleaned = catalogOf([backup(135)], GAPPED.slices.slice(2));
  expect(missingFrom(cleaned, GAPPED, cleaned)).toEqual([]);
});

test("doctor finds what is overdue, and a full oplog that is short", () => {
  const deadlines = { backupSeconds: 1000, sliceSeconds: 400 };
  const overdue = (now) => describeOverdue({ ...catalogOf([backup(100)], [slice(100, 200)]), now }, deadlines).evidence;
  expect([overdue(600), overdue(601), overdue(1101)].map(({ length }) => length)).toEqual([0, 1, 2]);
  const short = (usedBytes) => describeShortOplog({ usedBytes, maxBytes: 100, windowSeconds: 60 }, deadlines).evidence;
  expect([short(50), short(99)].map(({ length }) => length)).toEqual([0, 1]);
});
