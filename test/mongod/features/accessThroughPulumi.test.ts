import { afterAll, beforeAll, expect, test } from "vitest";
import { withMembers } from "../../../components/clients/mongo/memberPool";
import { KEY, startSet } from "../../support/mongod";
import { startQuerySettingsServer } from "../../support/querySettingsServer";
import { Stack } from "../../support/stack";

// The second goes through the verbose log, where Pulumi fails to mask a secret that holds a %.
const PASSWORDS = { first: "firstS3cret%$", second: "secondS3cret@:/", refused: "refusedS3cret😀" };

let set, server, stack;
beforeAll(async () => {
  [set, server, stack] = await Promise.all([
    startSet([{}], { keyfile: KEY }),
    startQuerySettingsServer(),
    Stack.create(),
  ]);
});
afterAll(async () => {
  stack.remove();
  await Promise.all([set.remove(), server.remove()]);
});

const byHand = (command) => set.pool.command(set.hosts[0], command, { db: "shop" });
const rolesAfterLogin = (password) =>
  withMembers({ username: "app", password, authSource: "shop" }, async (pool) => {
    const { authInfo } = await pool.command(set.hosts[0], { connectionStatus: 1 });
    return authInfo.authenticatedUserRoles.map(({ role }) => role).sort();
  });
const filters = async () => (await byHand({ planCacheListFilters: "orders" })).filters;

/** From the stack's config, since Pulumi's verbose log masks only the secrets that it finds there. */
async function setSecrets() {
  const secrets = Object.entries({ ...PASSWORDS, key: KEY }).flatMap(([name, value]) => [
    "--secret",
    `${name}=${value}`,
  ]);
  await stack.succeed("config", "set-all", ...secrets);
}

/** It passes the secrets as plain text, which the resources must encrypt. */
function declare(prefix, password) {
  stack.setProgram(`
    const config = new (require("@pulumi/pulumi").Config)();
    const { IndexFilter, QuerySettings, Role, User } = require("pulumi-mongodb-replica-set");
    const target = { hosts: ${JSON.stringify(set.hosts)}, connection: { keyfile: config.require("key") } };
    const role = new Role("${prefix}-role", { ...target, db: "shop", roleName: "clerk", roles: ["read"] });
    const user = new User("${prefix}-user", {
      ...target, db: "shop", username: "app", password: config.require("${password}"), roles: [role.roleName],
    });
    new IndexFilter("${prefix}-filter", { ...target, namespace: "shop.orders", query: "{ size: 1 }", indexes: ["size_1"] });
    const settings = new QuerySettings("${prefix}-settings", {
      hosts: ${JSON.stringify(server.hosts)}, db: "shop", query: "{ find: 'orders', filter: { size: 1 } }", reject: true,
    });
    module.exports = { password: user.password, hash: settings.hash };
  `);
}

test("the four resources are made, drift, are renamed and are destroyed, and show no secret", async () => {
  await byHand({ createIndexes: "orders", indexes: [{ key: { size: 1 }, name: "size_1" }] });
  await setSecrets();
  declare("old", "first");
  await stack.up();
  expect(await rolesAfterLogin(PASSWORDS.first)).toEqual(["clerk", "read"]);
  const { hash } = await stack.outputs();

  await byHand({ grantRolesToUser: "app", roles: ["dbOwner"] });
  await byHand({ grantRolesToRole: "clerk", roles: ["dbAdmin"] });
  await byHand({ planCacheClearFilters: "orders" });
  await server.command({ setQuerySettings: hash, settings: { queryFramework: "classic" } });
  await stack.refresh();
  const refreshedState = await stack.exportState();
  const preview = await stack.preview();
  expect(preview).toContain("4 to update");
  expect(preview).toContain("drift: user app@shop has the undeclared role dbOwner@shop");
  await stack.up();
  expect(await rolesAfterLogin(PASSWORDS.first)).toEqual(["clerk", "read"]);
  expect(await filters()).toHaveLength(1);

  declare("new", "second");
  expect(await stack.up("--logtostderr", "-v=9")).toContain("4 deleted");
  expect(await rolesAfterLogin(PASSWORDS.second)).toEqual(["clerk", "read"]);
  await expect(rolesAfterLogin(PASSWORDS.first)).rejects.toThrow("Authentication failed");
  expect(await filters()).toHaveLength(1);
  expect((await server.rows()).map((row) => row.settings)).toEqual([{ reject: true }]);
  await stack.preview("--refresh", "--expect-no-changes");

  declare("new", "refused");
  expect(await stack.fail("preview", "--diff")).toContain("password: SCRAM-SHA-256 refuses this password");

  const everything = [stack.transcript, refreshedState, await stack.exportState()].join("\n");
  expect(everything.split("\n").filter((line) => line.includes("S3cret") || line.includes(KEY))).toEqual([]);

  declare("new", "second");
  await stack.destroy("--run-program");
  expect((await byHand({ usersInfo: 1 })).users).toEqual([]);
  expect((await byHand({ rolesInfo: 1 })).roles).toEqual([]);
  expect([await filters(), await server.rows()]).toEqual([[], []]);
});
