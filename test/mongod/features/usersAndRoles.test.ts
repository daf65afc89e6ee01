import { MongoClient } from "mongodb";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { withMembers } from "../../../components/clients/mongo/memberPool";
import { WRITE_CONCERN_FAILED } from "../../../components/clients/mongo/retry";
import { applyUser, dropUser } from "../../../components/features/access/user/commands";
import { PRIVILEGES } from "../../../components/features/metrics/login";
import { eventually } from "../../support/lab";
import { MATRIX_VERSIONS } from "../../support/long";
import { KEY, freePort, startSet } from "../../support/mongod";
import { newRun } from "../../support/providerRun";

const login = ({ hosts, username, password, db }) =>
  withMembers({ username, password, authSource: db }, async (pool) => {
    return (await pool.command(hosts[0], { connectionStatus: 1 })).authInfo.authenticatedUserRoles;
  });
const REFUSED = /Authentication failed/;

describe.each(MATRIX_VERSIONS)("on %s", (version) => {
  let set;
  beforeAll(async () => {
    set = await startSet([{}], { version, keyfile: KEY });
  });
  afterAll(() => set.remove());
  const byHand = (command) => set.pool.command(set.hosts[0], command, { db: "shop" });
  const target = () => ({ hosts: set.hosts, connection: set.connection, db: "shop" });
  const user = (username, fields) => ({ ...target(), username, password: "first", roles: ["read"], ...fields });

  test("the users of one preview share a login, which ends after it, and each shows its own drift", async () => {
    const first = await newRun("user");
    const declared = Array.from({ length: 10 }, (_, i) => user(`many${i}`));
    const states = [];
    for (const each of declared) states.push(await first.create(each));
    await byHand({ updateUser: "many7", pwd: "another" });
    const connections = async () => (await byHand({ serverStatus: 1 })).connections;
    const before = await connections();

    const preview = await newRun("user");
    const changes = [];
    for (const [i, state] of states.entries()) changes.push((await preview.diff(state, declared[i])).changes);
    expect(changes).toEqual(declared.map((_, i) => i === 7));
    // A client has one connection that watches, and one that works.
    expect((await connections()).totalCreated - before.totalCreated).toBe(2);
    await eventually(async () => expect((await connections()).current).toBeLessThanOrEqual(before.current));
  });

  test("a user is made, changed and dropped, and its neighbour stays", async () => {
    await byHand({ createUser: "neighbour", pwd: "first", roles: [] });
    const run = await newRun("user");
    const first = user("o'neil \"$@:/.x", {
      password: `p@ss:/?#%"'\\ $(x) Ⅸ\u00a0é`,
      roles: ["read", { role: "clusterMonitor", db: "admin" }],
      authenticationRestrictions: [{ clientSource: ["127.0.0.1", "0:0::1"] }],
    });
    let state = await run.create(first);
    expect(await login(first)).toContainEqual({ role: "clusterMonitor", db: "admin" });
    expect((await run.read(state)).drift).toEqual([]);

    const fenced = { ...first, authenticationRestrictions: [{ clientSource: ["192.0.2.0/24"] }] };
    state = await run.update(state, fenced);
    await expect(login(fenced)).rejects.toThrow(REFUSED);
    expect((await run.read(state)).drift).toEqual([]);
    expect(run.warnings()).toBe("");

    // YAML gives the same number for 123_456 and 0x1e240.
    expect(await run.refusals(user(first.username, { password: 123456 }))).toEqual([
      expect.stringMatching(/^password: (?!.*123456).*quotes/),
    ]);
    state = await run.update(state, user(first.username, { password: "123456" }));
    expect(await login({ ...first, password: "123456" })).toEqual([{ role: "read", db: "shop" }]);
    await expect(login(first)).rejects.toThrow(REFUSED);

    const later = await newRun("user");
    await later.delete(state);
    await expect(login(state)).rejects.toThrow(REFUSED);
    expect(await later.read(state)).toBeUndefined();
    await later.delete(state);
    expect(await login(user("neighbour"))).toEqual([]);
  });

  test("a user left in the data is taken over, and keeps its custom data", async () => {
    await byHand({
      createUser: "old",
      pwd: "x",
      roles: ["dbOwner"],
      mechanisms: ["SCRAM-SHA-1"],
      customData: { a: 1 },
    });
    await (await newRun("user")).create(user("old"));
    expect(await login(user("old"))).toEqual([{ role: "read", db: "shop" }]);
    expect((await byHand({ usersInfo: "old" })).users).toMatchObject([
      { mechanisms: ["SCRAM-SHA-1", "SCRAM-SHA-256"], customData: { a: 1 } },
    ]);
  });

  test("a user that is taken over keeps SCRAM-SHA-1, through a new password too, and that is no drift", async () => {
    const loginWithSha1 = async (password) => {
      const options = { auth: { username: "legacy", password }, authSource: "shop", authMechanism: "SCRAM-SHA-1" };
      await (await MongoClient.connect(`mongodb://${set.hosts[0]}/?directConnection=true`, options)).close();
    };
    await byHand({ createUser: "legacy", pwd: "first", roles: [] });
    const run = await newRun("user");
    let state = await run.create(user("legacy"));
    await loginWithSha1("first");
    expect((await run.read(state)).drift).toEqual([]);

    const args = user("legacy", { password: "second" });
    state = await run.update(state, args);
    await loginWithSha1("second");
    await expect(loginWithSha1("first")).rejects.toThrow(REFUSED);
    expect(await run.diff(await run.read(state), args)).toEqual({ changes: false });

    await byHand({ updateUser: "legacy", mechanisms: ["SCRAM-SHA-256"] });
    state = await run.read(state);
    expect(state.drift).toEqual(["lacks the mechanism SCRAM-SHA-1"]);
    expect((await run.read(await run.update(state, args))).drift).toEqual([]);
    await loginWithSha1("second");

    await byHand({ updateUser: "legacy", mechanisms: ["SCRAM-SHA-1"] });
    expect((await run.read(state)).drift).toEqual(["lacks the mechanism SCRAM-SHA-256"]);
  });

  test("changes to a user by hand are drift, which an update undoes", async () => {
    const run = await newRun("user");
    const args = user("drifter");
    const made = await run.create(args);
    const authenticationRestrictions = [{ serverAddress: ["127.0.0.1"] }];
    await byHand({ updateUser: "drifter", pwd: "other", roles: ["dbOwner"], authenticationRestrictions });
    const refreshed = await run.read(made);
    expect(refreshed.drift).toEqual([
      "has the undeclared role dbOwner@shop",
      "lacks the role read@shop",
      'has the undeclared restriction {"serverAddress":["127.0.0.1/32"]}',
      "has another password",
      "has the undeclared mechanism SCRAM-SHA-1",
    ]);
    expect(await run.diff(refreshed, args)).toEqual({ changes: true });
    expect(run.warnings()).toContain("drift: user drifter@shop has the undeclared role dbOwner@shop");
    expect((await run.read(await run.update(refreshed, args))).drift).toEqual([]);
    expect(await login(args)).toEqual([{ role: "read", db: "shop" }]);

    await byHand({ updateUser: "drifter", pwd: args.password });
    expect((await run.read(made)).drift).toEqual(["has the undeclared mechanism SCRAM-SHA-1"]);
    expect((await run.read(await run.update(made, args))).drift).toEqual([]);
  });

  test("what a killed update has left on the server is undone with no refresh, once the edit is taken back", async () => {
    const [users, roles] = [await newRun("user"), await newRun("role")];
    const [args, role] = [user("app"), { ...target(), db: "admin", roleName: "watcher", privileges: PRIVILEGES }];
    const [state, roleState] = [await users.create(args), await roles.create(role)];
    expect([await users.diff(state, args), await roles.diff(roleState, role)]).toEqual(
      Array(2).fill({ changes: false }),
    );

    await users.update(state, { ...args, password: "second" });
    await roles.update(roleState, { ...role, privileges: [] });
    expect([await users.diff(state, args), await roles.diff(roleState, role)]).toEqual(
      Array(2).fill({ changes: true }),
    );
    await users.update(state, args);
    expect(await login(args)).toEqual([{ role: "read", db: "shop" }]);

    await byHand({ dropUser: "app" });
    expect(await users.diff(state, args)).toEqual({ changes: true });
  });

  test("a role is made, drifts, is restored and is dropped", async () => {
    const run = await newRun("role");
    const resource = { db: "shop", collection: "orders" };
    const args = {
      ...target(),
      roleName: "clerk",
      roles: ["read"],
      privileges: [
        { resource, actions: ["update", "insert"] },
        { resource, actions: ["find", "insert"] },
        { resource: { db: "shop", collection: "carts" }, actions: ["find", "anyAction"] },
      ],
      authenticationRestrictions: [{ clientSource: ["127.0.0.1", "0:0::1"] }, { serverAddress: ["127.0.0.0/8"] }],
    };
    const made = await run.create(args);
    expect((await run.read(made)).drift).toEqual([]);
    await byHand({ createUser: "teller", pwd: "first", roles: ["clerk"] });

    await byHand({ grantPrivilegesToRole: "clerk", privileges: [{ resource, actions: ["remove"] }] });
    await byHand({ revokeRolesFromRole: "clerk", roles: ["read"] });
    expect((await run.read(made)).drift).toEqual([
      'has the undeclared privilege remove on {"collection":"orders","db":"shop"}',
      "lacks the role read@shop",
    ]);
    expect((await run.read(await run.update(made, args))).drift).toEqual([]);

    const emptied = await run.update(made, { ...target(), roleName: "clerk" });
    expect((await run.read(emptied)).drift).toEqual([]);
    expect(await login(user("teller"))).toEqual([{ role: "clerk", db: "shop" }]);

    await (await newRun("role")).delete(emptied);
    expect(await run.read(emptied)).toBeUndefined();
  });

  test("a role that does not exist, or a wrong login, fails with its reason", async () => {
    const run = await newRun("user");
    await expect(run.create(user("lost", { roles: ["auditor"] }))).rejects.toThrow(
      /^user lost@shop: .*auditor@shop; declare that role/,
    );
    const lockedOut = user("lost", { connection: { username: "root", password: "wrong" } });
    await expect((await newRun("user")).delete(lockedOut)).rejects.toThrow("the set refused the login");
    expect(await run.read(lockedOut)).toMatchObject({ username: "lost" });
  });
});

describe("on three members", () => {
  let set;
  beforeAll(async () => {
    set = await startSet([{}, {}, {}], { keyfile: KEY, settings: { electionTimeoutMillis: 4000 } });
  });
  afterAll(() => set.remove());
  const user = (username, fields) => {
    return { hosts: set.hosts, connection: set.connection, db: "shop", username, password: "x", roles: [], ...fields };
  };
  const exists = async (username, host) => {
    host ??= await set.pool.primary(set.hosts);
    return (await set.pool.command(host, { usersInfo: username }, { db: "shop" })).users.length === 1;
  };

  test("the deletion that follows a rename spares the user, even under other hosts and in a resumed update", async () => {
    const old = await (await newRun("user")).create(user("app", { hosts: [set.hosts[0]] }));
    const renamed = user("app", { hosts: [set.hosts[1]] });
    const heir = await (await newRun("user")).create(renamed);

    const resumed = await newRun("user");
    expect(await resumed.diff(heir, renamed)).toEqual({ changes: false });
    await resumed.delete(old);
    expect(await exists("app")).toBe(true);
  });

  test("a user of the same name in another set spares nothing", async () => {
    const other = await startSet([{}], { keyfile: KEY });
    try {
      const old = await (await newRun("user")).create(user("twin"));
      const run = await newRun("user");
      await run.create(user("twin", { hosts: other.hosts }));
      await run.delete(old);
      expect(await exists("twin")).toBe(false);
    } finally {
      await other.remove();
    }
  });

  test("a user is made through an election", async () => {
    await set.mongods[0].stop();
    await (await newRun("user")).create(user("patient"));
    await eventually(async () => {
      expect([await exists("patient", set.hosts[1]), await exists("patient", set.hosts[2])]).toEqual([true, true]);
    });
  });
});

test("a change that no majority has is not reported as done", async () => {
  const set = await startSet([{}, { priority: 0 }, { arbiterOnly: true }], { keyfile: KEY });
  try {
    const user = { db: "shop", username: "app", password: "x", roles: [] };
    await set.mongods[1].stop();
    const outcomes = await Promise.allSettled([
      applyUser(set.pool, set.hosts[0], user),
      dropUser(set.pool, set.hosts[0], { ...user, username: "absent" }),
    ]);
    expect(outcomes.map(({ reason }) => reason?.code)).toEqual([WRITE_CONCERN_FAILED, WRITE_CONCERN_FAILED]);
  } finally {
    await set.remove();
  }
});

test("a set that is away keeps its resources in a refresh, and blocks a deletion only on Kubernetes", async () => {
  const nowhere = `127.0.0.1:${await freePort()}`;
  const state = { hosts: [nowhere], db: "shop", username: "app", password: "x", roles: [], drift: ["seen before"] };
  const run = await newRun("user");
  expect(await run.read(state)).toEqual(state);
  expect(run.warnings()).toContain("user app@shop was not checked");

  const kubeconfig = JSON.stringify({
    "current-context": "away",
    contexts: [{ name: "away", context: { cluster: "away" } }],
    clusters: [{ name: "away", cluster: { server: `https://${nowhere}` } }],
  });
  const onKubernetes = { ...state, connection: { kubernetes: { name: "mongo", namespace: "db", kubeconfig } } };
  await Promise.all([
    run.delete(state),
    expect(run.delete(onKubernetes)).rejects.toThrow("user app@shop: the Kubernetes API at"),
  ]);
  expect(run.warnings()).toContain('run on its primary: db.getSiblingDB("shop").dropUser("app")');
});
