import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { parse } from "yaml";
import { renderSlow } from "../../../cli/print/slow";
import { coveredIndexes } from "../../../components/features/collections/findings";
import { requestOf } from "../../../components/tools/advice/access";
import { advise } from "../../../components/tools/advice/advise";
import { slowInFiles } from "../../../components/tools/slow/slow";
import { slowLine } from "../../support/slowLog";

const scratch = mkdtempSync(join(tmpdir(), "replset-slow-"));
afterAll(() => rmSync(scratch, { recursive: true }));

function slow(text, options = {}) {
  writeFileSync(join(scratch, "log"), Array.isArray(text) ? text.join("\n") : text);
  return slowInFiles([join(scratch, "log")], { limit: 10, ...options });
}

const find = (filter, sort = undefined) => ({ find: "orders", filter, sort });
const regex = (pattern, options = "") => ({ $regularExpression: { pattern, options } });
const SCAN = { scansCollection: true, sortsInMemory: true, examined: 5000, returned: 5 };
const adviceOn = (command, indexes = [], cost = {}) =>
  advise(requestOf(command), { ...SCAN, ...cost }, { options: {}, indexes });

test.each([
  [find({ n: { $gt: 1 }, a: 1 }, { at: -1 }), "{ a: 1, at: -1, n: 1 }"],
  [find({ at: { $gt: { $date: "2026-01-01" } }, a: { $in: [1, 2] } }, { at: -1 }), "{ a: 1, at: -1 }"],
  [find({ a: { $in: Array(201).fill(1) } }, { at: 1 }), "{ at: 1, a: 1 }"],
  [find({ $and: [{ a: 1 }, { b: { $ne: 1 } }], c: regex("^x") }, { a: 1 }), "{ a: 1, c: 1 }"],
  [find({ items: { $elemMatch: { sku: 1, n: { $gte: 2 } } } }), '{ "items.sku": 1, "items.n": 1 }'],
  [find({ $or: [{ a: 1 }, { b: 1 }] }), "{ a: 1 } { b: 1 }"],
  [{ aggregate: "orders", pipeline: [{ $match: { a: 1 } }, { $group: {} }, { $sort: { n: 1 } }] }, "{ a: 1 }"],
  [{ q: { a: { $oid: "a".repeat(24) } }, u: {} }, "{ a: 1 }"],
  [find({}), ""],
  [find({ $or: [{ a: 1 }, { b: { $ne: 1 } }] }), ""],
  [find({ a: regex("x"), b: regex("^x", "i"), c: { $regex: "^.*x" }, $where: "1" }, { $natural: 1 }), ""],
  [find({ $text: { $search: "x" }, a: 1 }, { at: 1 }), ""],
])("%j is served by %s", (command, keys) => {
  expect(
    adviceOn(command)
      .proposals.map(({ key }) => key)
      .join(" "),
  ).toBe(keys);
});

test("no index is proposed for a scan that returns most of what it reads", () => {
  expect(adviceOn(find({ a: 1 }), [], { returned: 4000 }).verdict).toBe("no index");
});

test.each([
  [{ key: { b: -1, a: 1, at: 1, n: -1, more: 1 } }, "The existing index i would do."],
  [{ key: { a: 1, b: 1, at: -1, n: 1 }, hidden: true }, "The existing index i would do, but it is hidden."],
  [{ key: { a: 1, b: 1, n: 1, at: -1 } }, "An index on"],
  [{ key: { a: 1, b: 1, at: -1, n: 1 }, collation: { locale: "fr" } }, "An index on"],
  [{ key: { a: 1, b: 1, at: -1, n: 1 }, partialFilterExpression: { a: 11 } }, "An index on"],
  [{ key: { a: 1, b: 1, at: -1, n: 1 }, partialFilterExpression: { a: 1 } }, "The existing index"],
])("beside %j: %s", (index, text) => {
  expect(adviceOn(find({ a: 1, b: 2, n: { $lt: 3 } }, { at: -1 }), [{ name: "i", ...index }]).text).toContain(text);
});

test("operations are summed by shape, and no value is printed", async () => {
  const report = await slow([
    slowLine(find({ a: "private", b: { private: 1 } })),
    `[pod/mongo-0] ${slowLine(find({ b: 2, a: { $date: "private" } }))}`,
    slowLine({ getMore: 7 }, { originatingCommand: find({ a: 1, b: 1 }) }),
    slowLine({ q: { a: regex("^private") }, u: { private: 1 } }, { type: "update", nMatched: 1 }),
    slowLine({ update: "orders" }, { ns: "shop.$cmd" }),
    slowLine({ insert: "orders", documents: [{ private: 1 }] }, { planSummary: undefined, durationMillis: 1 }),
    slowLine(find({ c: 1 }), { durationMillis: 2 }, { truncated: { command: {} } }),
    slowLine(find({}), { ns: "local.oplog.rs" }),
    slowLine(find({ d: 1 })).slice(0, 200),
  ]);
  expect(report.shapes).toMatchObject([
    { shape: "find { a: ?, b: ? }", count: 3, milliseconds: 600, examined: 15_000, returned: 15 },
    { shape: "update { a: /^?/ }", returned: 1 },
    { shape: "find { c: ? }", advice: { verdict: "no index" } },
    { shape: "insert", advice: undefined },
  ]);
  expect(report.damagedLines).toBe(1);
  // The first index begins with the second, and so serves both.
  expect(parse(report.yaml)).toEqual({
    collections: { "shop.orders": { indexes: { a_1_b_1: { key: "{ a: 1, b: 1 }" } } } },
  });
  expect(JSON.stringify(report) + renderSlow(report, { width: 80, colour: false })).not.toContain("private");
  expect((await slow([slowLine(find({}))], { since: Date.parse("2026-03-01T10:01Z") })).shapes).toEqual([]);
});

test("a field's name stays text in the YAML", async () => {
  const field = 'a" }\n\u001b\u009b: #';
  const { yaml } = await slow([slowLine(find({ [field]: 1 }))]);
  expect(Object.keys(parse(yaml).collections["shop.orders"].indexes)).toEqual([`${field}_1`]);
  expect(yaml.replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
});

test("a log that Windows saved is read, and any other file is refused", async () => {
  const saved = Buffer.from(`\ufeff${slowLine(find({ a: 1 }))}\r\n`.repeat(2), "utf16le");
  expect((await slow(saved)).shapes).toMatchObject([{ count: 2 }]);
  await expect(slow("hello")).rejects.toThrow("log: it has no line of a mongod's log");
});

test.each([
  [{}, { key: { a: -1, b: 1, c: 1 } }, true],
  [{}, { key: { a: 1, b: 1, c: 1 } }, false],
  [{ unique: true }, {}, false],
  [{}, { hidden: true }, false],
  [{}, { sparse: true }, false],
  [{}, { partialFilterExpression: { c: 1 } }, false],
  [{}, { collation: { locale: "fr" } }, false],
  [{}, { key: { a: 1, b: -1, _fts: "text" } }, false],
])("doctor on %j beside %j: covered is %s", (narrow, wide, isCovered) => {
  const indexes = [
    { name: "narrow", key: { a: 1, b: -1 }, ...narrow },
    { name: "wide", key: { a: 1, b: -1, c: 1 }, ...wide },
  ];
  expect(coveredIndexes(new Map([["shop.orders", { indexes }]]))).toHaveLength(Number(isCovered));
});
