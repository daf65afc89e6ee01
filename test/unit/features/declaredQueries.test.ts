import { afterEach, expect, test, vi } from "vitest";
import { parseDocument } from "../../../components/clients/mongo/bson";
import { comparable } from "../../../components/clients/mongo/bson";
import { describeProblem } from "../../../components/shared/problem";
import {
  checkIndexFilter,
  checkQuerySettings,
  indexFilterKey,
  querySettingsKey,
} from "../../../components/features/queryControls/check";

afterEach(() => vi.useRealTimers());

const filterOf = (query) => ({ namespace: "shop.orders", query, indexes: ["at_1"] });
const settingsOf = (query) => ({ db: "shop", query, reject: true });

test.each(["{ at: { $lt: new Date() } }", "{ at: { $nin: [new Date(Date.now() - 1000), ISODate()] } }"])(
  "%s has the same name and is sent the same, whatever the time",
  (query) => {
    const [filter, settings] = [filterOf(query), settingsOf(`{ find: "orders", filter: ${query} }`)];
    const at = (time) => {
      vi.setSystemTime(new Date(time));
      return [indexFilterKey(filter), querySettingsKey(settings), comparable(parseDocument(query))];
    };
    expect([...checkIndexFilter(filter), ...checkQuerySettings(settings)]).toEqual([]);
    expect(at("2030-01-01")).toEqual(at("2031-06-01"));
  },
);

test("a dotted key has the same shape with and without quotes", () => {
  expect(indexFilterKey(filterOf("{ buyer.city: 1 }"))).toBe(indexFilterKey(filterOf('{ "buyer.city": 1 }')));
});

test.each([
  ['db.orders.find({ size: "m" })', '{ find: "orders", filter:'],
  ['db.getSiblingDB("shop").items.find({}).sort({ a: 1 })', '{ find: "items", filter:'],
  ['db.getCollection("a-b").aggregate([])', '{ aggregate: "a-b", pipeline:'],
  ['shop> db["x"].distinct("size")', '{ distinct: "x", key:'],
])("the call %s is refused with the command to write", (call, command) => {
  expect(checkQuerySettings(settingsOf(call)).map(describeProblem)).toEqual([
    expect.stringContaining(`query: this is a call of the shell; write the command, ${command}`),
  ]);
  expect(checkIndexFilter(filterOf(call))[0].fix).toContain("write only the document");
});
