import { expect, test } from "vitest";
import { UNKNOWN } from "../../../components/shared/values";
import { newRun } from "../../support/providerRun";

const target = { hosts: ["127.0.0.1:1"] };
const user = { ...target, username: "app", password: "x", db: "shop", roles: ["read"] };
const filter = { ...target, namespace: "shop.orders", query: "{ a: 1 }", indexes: ["a_1"] };

test.each([
  ["user", { ...user, role: [] }, "role: unknown key; did you mean roles?"],
  ["user", { ...user, hosts: [] }, "hosts: empty; list the members of the set"],
  ["user", { ...user, connection: { username: "root" } }, "connection.password: missing"],
  ["user", { ...user, connection: "mongodb://root:hunter2@db1" }, "connection: the value has the wrong type"],
  ["user", { ...user, password: "hunter2\n" }, "password: SCRAM-SHA-256 refuses"],
  ["user", { ...user, password: undefined }, "password: missing"],
  ["user", { ...user, passwordSecret: { name: "vault" } }, "passwordSecret: password is set too"],
  ["role", { ...target, roleName: "read", db: "shop" }, "roleName: read is a built-in role"],
  ["indexFilter", { ...filter, sort: { a: 1 } }, "sort: the value has the wrong type; write text"],
  ["indexFilter", { ...filter, namespace: "orders" }, "write database.collection"],
  ["indexFilter", { ...filter, query: '{ a: { "$oid": "12" } }' }, "query: $oid does not hold a valid value"],
  ["querySettings", { ...target, settings: {} }, "settings: unknown key; write indexHints"],
])("%s refuses bad input %#", async (kind, args, message) => {
  const refusals = await (await newRun(kind)).refusals(args);
  expect(refusals).toEqual([expect.stringContaining(message)]);
  expect(refusals[0]).not.toContain("hunter2");
});

test.each([
  ["user", user],
  ["role", { ...target, roleName: "clerk", db: "shop", roles: ["read"], privileges: [] }],
  ["indexFilter", { ...filter, sort: "{ a: 1 }" }],
  ["querySettings", { ...target, db: "shop", query: "{ find: 'o' }", indexHints: [{ allowedIndexes: ["a_1"] }] }],
])("%s previews an unknown value in any input as a change", async (kind, args) => {
  const run = await newRun(kind);
  for (const key of [...Object.keys(args), "connection"]) {
    expect(await run.diff(args, { ...args, [key]: UNKNOWN }), key).toMatchObject({ changes: true });
  }
});

test("only a new identity replaces", async () => {
  const users = await newRun("user");
  expect(await users.diff(user, user)).toEqual({ changes: false });
  expect(await users.diff(user, { ...user, password: "y", hosts: ["127.0.0.1:2"] })).toEqual({ changes: true });
  expect(await users.diff(user, { ...user, db: "crm" })).toEqual({ changes: true, replaces: ["db"] });
  const filters = await newRun("indexFilter");
  expect(await filters.diff(filter, { ...filter, query: "{ a: 2 }" })).toEqual({ changes: true });
  expect(await filters.diff(filter, { ...filter, query: "{ b: 1 }" })).toEqual({ changes: true, replaces: ["query"] });
});
