import { describe, expect, test } from "vitest";
import { describeProblem } from "../../../components/shared/problem";
import {
  checkQueryControls,
  indexFilterKey,
  queryControlWarnings,
  querySettingsKey,
} from "../../../components/features/queryControls/check";
import { UNKNOWN } from "../../../components/shared/values";

const HASH = "AB".repeat(32);
const filter = (fields) => ({ namespace: "shop.orders", query: "{ size: 'm' }", indexes: ["size_1"], ...fields });
const entry = (fields) => ({ db: "shop", query: "{ find: 'orders', filter: { size: 'm' } }", reject: true, ...fields });
const said = (spec) => checkQueryControls({ version: "8.0.4", ...spec }).map(describeProblem);

describe("indexFilters", () => {
  test.each([
    [[filter({ query: "{ size: " })], "indexFilters[0].query: line 1: the text ends before its brackets close"],
    [[filter({ query: "process.exit(1)" })], "nothing is evaluated"],
    [[filter({ sort: "[1]" })], "indexFilters[0].sort: it is not a document"],
    [[filter({ collation: "{ strength: 2 }" })], "it has no locale"],
    [[filter({ indexes: ["a_1", "{ a: }"] })], "indexFilters[0].indexes[1]: line 1"],
    [[filter({ indexes: ["{}"] })], "the key pattern is empty"],
    [
      [filter(), filter({ query: '{"size": {"$eq": 7}}' })],
      "indexFilters[1]: it has the query shape of indexFilters[0]",
    ],
  ])("refuses %j", (indexFilters, message) => {
    expect(said({ indexFilters })).toEqual([expect.stringContaining(message)]);
  });

  test("a key follows the shape alone", () => {
    const key = indexFilterKey(filter());
    expect(indexFilterKey(filter({ query: '{"size": "l"}', sort: "{}", indexes: ["other"] }))).toBe(key);
    const others = [
      { namespace: "shop.carts" },
      { query: "{ size: { $gt: 1 } }" },
      { sort: "{ a: 1, b: 1 }" },
      { sort: "{ b: 1, a: 1 }" },
      { sort: "{ 2: 1, 1: 1 }" },
      { sort: "{ 1: 1, 2: 1 }" },
      { projection: "{ a: 1 }" },
      { collation: "{ locale: 'fr' }" },
    ];
    expect(new Set([key, ...others.map((fields) => indexFilterKey(filter(fields)))]).size).toBe(others.length + 1);
  });

  test("are deprecated from 8.0", () => {
    expect(queryControlWarnings({ version: "8.0.4", indexFilters: [filter()] })).toEqual([
      expect.stringContaining("use querySettings"),
    ]);
    expect(queryControlWarnings({ version: "7.0.2", indexFilters: [filter()] })).toEqual([]);
    expect(queryControlWarnings({ version: "8.0.4" })).toEqual([]);
  });
});

describe("querySettings", () => {
  const hint = { allowedIndexes: ["size_1"] };

  test.each([
    [{ version: "7.0.2" }, [entry()], "they need MongoDB 8.0, and version is 7.0.2; use indexFilters"],
    [{ featureCompatibilityVersion: 7 }, [entry()], "they need featureCompatibilityVersion 8.0"],
    [{ version: "8.0.3" }, [entry({ comment: "why" })], "a comment needs MongoDB 8.0.4"],
    [{}, [entry({ reject: false })], "querySettings[0]: it sets nothing"],
    [{}, [entry({ queryShapeHash: HASH })], "the shape is given twice"],
    [{}, [{ reject: true }], "querySettings[0].query: missing"],
    [{}, [entry({ db: undefined })], "querySettings[0].db: missing"],
    [{}, [entry({ query: "{ size: 'm' }" })], "does not begin with find, distinct or aggregate"],
    [{}, [entry({ query: "{ find: 'orders', $db: 'shop' }" })], "it holds $db"],
    [{}, [entry({ query: "{ find: 'system.views' }" })], "its own collections"],
    [{}, [{ queryShapeHash: HASH, indexHints: [hint] }], "indexHints[0].ns: missing"],
    [{}, [entry({ indexHints: [hint, { ...hint, ns: { db: "shop", coll: "orders" } }] })], "already has a hint"],
    [
      {},
      [entry(), entry({ query: "{ find: 'orders', filter: { size: 'l' } }" })],
      "the query shape of querySettings[0]",
    ],
  ])("refuses %j %j", (spec, querySettings, message) => {
    expect(said({ ...spec, querySettings })).toEqual([expect.stringContaining(message)]);
  });

  test("takes each kind of shape, and tells values apart by type", () => {
    const queries = [
      "{ find: 'orders', filter: { size: 'm' } }",
      "{ find: 'orders', filter: { size: 1 } }",
      "{ distinct: 'orders', key: 'type', query: { size: 'm' } }",
      "{ aggregate: 'orders', pipeline: [{ $match: { size: 'm' } }, { $group: { _id: '$type' } }] }",
      "{ aggregate: 'orders', pipeline: [{ $match: { size: 'm' } }, { $group: { _id: '$size' } }] }",
    ];
    const querySettings = [...queries.map((query) => entry({ query })), { queryShapeHash: HASH, reject: true }];
    expect(said({ querySettings })).toEqual([]);
  });
});

test("keys never change, because resource names hold them", () => {
  expect([
    indexFilterKey(filter({ sort: "{ price: -1 }" })),
    querySettingsKey(entry()),
    querySettingsKey({ queryShapeHash: HASH.toLowerCase() }),
  ]).toMatchInlineSnapshot(`
    [
      "shop.orders-jeorwti637",
      "shop.orders-fhp0nevldj",
      "hash-icwemw489x",
    ]
  `);
});

test("what a preview does not know yet passes", () => {
  expect(
    said({ version: UNKNOWN, indexFilters: UNKNOWN, querySettings: [UNKNOWN, entry({ query: UNKNOWN })] }),
  ).toEqual([]);
  expect(said({ indexFilters: [filter({ query: UNKNOWN })], querySettings: UNKNOWN })).toEqual([]);
});
