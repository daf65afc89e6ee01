import { expect, test } from "vitest";
import { preview } from "../../../components/features/collections/collection/preview";
import { checkSpec } from "../../../components/replicaSet/check";
import { describeProblem } from "../../../components/shared/problem";

const BASE = { name: "mongo", namespace: "db", version: "5.0.3", members: 1, storage: { size: "1Gi" } };
const index = (options, name = "i") => ({ "shop.a": { indexes: { [name]: { key: "{ a: 1 }", ...options } } } });

test.each([
  [{ orders: {} }, "collections.orders: this is no namespace"],
  [{ "admin.x": {} }, "MongoDB manages this collection itself"],
  [{ "shop.a": { capped: true } }, 'collections["shop.a"].size: missing'],
  [{ "shop.a": { max: 5 } }, "add `capped: true`"],
  [{ "shop.a": { expireAfterSeconds: 5 } }, "put it on an index of a date field"],
  [{ "shop.a": { viewOn: "b", validator: "{}" } }, "validator: a view cannot have this"],
  [{ "shop.a": { viewOn: "b", pipeline: "{}" } }, "it is not a list of stages"],
  [{ "shop.a": { validator: "{ at: { $lt: new Date() } }" } }, "MongoDB stores a fixed date here"],
  [{ "shop.a": { validator: "{ a: " } }, "the text ends before its brackets close"],
  [{ "shop.a": { clusteredIndex: true } }, "this needs MongoDB 6.0"],
  [index({ key: { b: 1, a: 1 } }), "key: Pulumi would sort the keys of a mapping; write the document as text"],
  [index({ key: "{ a: 'asc' }" }), "a field has no valid kind"],
  [index({ key: "{ _id: 1 }" }), "MongoDB makes the index of _id itself"],
  [index({}, "*"), "this name is reserved"],
  [index({ uniqe: true }), "did you mean unique?"],
  [index({ key: "{ a: 1, b: 1 }", expireAfterSeconds: 1 }), "only an index of one field"],
  [index({ key: "{ a: 'hashed' }", unique: true }), "cannot be unique"],
  [index({ partialFilterExpression: "{ a: { $ne: 1 } }" }), "MongoDB does not take $ne here"],
  [index({ partialFilterExpression: "{ a: { $in: [1] } }" }), "this needs MongoDB 6.0"],
  [index({ weights: "{ a: 1 }" }), "only a text index has this option"],
])("%j is refused", (collections, message) => {
  expect(checkSpec({ ...BASE, collections }).problems.map(describeProblem)).toEqual([expect.stringContaining(message)]);
});

test("a TTL is a risk wherever there may be documents that the preview cannot count", async () => {
  const goal = { namespace: "shop.a", spec: index({ expireAfterSeconds: 60 })["shop.a"] };
  const risks = async (state, startsWithData = false) =>
    (await preview(goal, { state }, startsWithData)).document.risks;
  const uncounted = [expect.stringContaining("their number is unknown: the set was not read")];
  expect(await risks("new")).toEqual([]);
  expect(await risks("new", true)).toEqual(uncounted);
  expect(await risks("paused")).toEqual(uncounted);
  expect(await risks("unreachable")).toEqual(uncounted);
});
