import { afterAll, beforeAll, expect, test } from "vitest";
import { APP_CLIENT, appCommand } from "../support/app";
import { LabSet } from "../support/labSet";

const HOSTILE_NAME = "o'neil@example.com/$(id)";
const HOSTILE_PASSWORD = "p@ss:/?#%41 \"$(id)'\\ü";

let set;
const secrets = [HOSTILE_PASSWORD, encodeURIComponent(HOSTILE_PASSWORD), "00123456789012345678901"];
const keys = async () => JSON.parse((await set.secret("mongo-runtime"))["state.json"]).keys.map(({ value }) => value);
const canRead = async (uri) => (await appCommand(uri, { count: "orders" })).error ?? true;
const setPassword = (user, password) =>
  set.stack.succeed("config", "set", "--secret", "--path", `passwords[${JSON.stringify(user)}]`, password);

beforeAll(async () => {
  set = await LabSet.declare({
    roles: {
      auditor: { db: "shop", privileges: [{ resource: { db: "shop", collection: "orders" }, actions: ["find"] }] },
    },
    users: {
      app: { db: "shop", roles: ["readWrite"] },
      [HOSTILE_NAME]: { db: "shop", roles: ["auditor"] },
      digits: { db: "admin", roles: ["readAnyDatabase"] },
    },
    networkPolicy: { clients: [{ namespace: "shop", podLabels: { app: "web" } }, APP_CLIENT] },
    annotations: { note: "a: b\n- $(id)" },
  });
  await setPassword(HOSTILE_NAME, HOSTILE_PASSWORD);
  await setPassword("digits", secrets[2]);
  await set.stack.up();
  secrets.push((await set.secret("mongo-user-app")).password, ...(await keys()));
});
afterAll(() => set.remove());

test("any name and password works in the outputs and the Secrets", async () => {
  const { userConnectionStrings, userSecrets } = await set.stack.outputs();
  const secret = await set.secret(userSecrets[HOSTILE_NAME]);
  expect(secret).toEqual({
    username: HOSTILE_NAME,
    password: HOSTILE_PASSWORD,
    uri: userConnectionStrings[HOSTILE_NAME],
  });
  expect((await set.secret(userSecrets.digits)).password).toBe(secrets[2]);
  expect(await Promise.all(Object.values(userConnectionStrings).map(canRead))).toEqual([true, true, true]);
  expect((await appCommand(secret.uri, { insert: "orders", documents: [{}] })).error).toMatch(/not authorized/);
  expect((await set.pods())[0].metadata.annotations.note).toBe("a: b\n- $(id)");
  expect((await set.get("networkpolicy", "mongo")).spec.ingress[0].from).toHaveLength(3);
});

test("a rotated password and a dropped user are refused afterwards, and a role granted by hand is taken back", async () => {
  const old = (await set.stack.outputs()).userConnectionStrings;
  await set.onPrimary({ createUser: "byHand", pwd: "byHand", roles: [] }, "shop");
  await set.onPrimary({ grantRolesToUser: HOSTILE_NAME, roles: ["dbOwner"] }, "shop");
  expect(await set.stack.refresh()).toContain("dbOwner");

  await set.stack.succeed("config", "rm", "--path", "passwords.digits");
  const output = await set
    .edit({ users: { ...set.spec.users, app: { ...set.spec.users.app, passwordGeneration: 2 }, digits: undefined } })
    .up();
  expect(output.search(/User mongodb-user-app updated/)).toBeLessThan(
    output.search(/SecretData mongodb-user-app updat/),
  );
  secrets.push((await set.secret("mongo-user-app")).password);
  expect(await Promise.all([old.app, old.digits, await set.uri()].map(canRead))).toEqual([
    "Authentication failed.",
    "Authentication failed.",
    true,
  ]);
  await expect(set.secret("mongo-user-digits")).rejects.toThrow(/NotFound/);
  const { users } = await set.onPrimary({ usersInfo: 1 }, "shop");
  expect(Object.fromEntries(users.map(({ user, roles }) => [user, roles.map(({ role }) => role)]))).toEqual({
    app: ["readWrite"],
    byHand: [],
    [HOSTILE_NAME]: ["auditor"],
  });
});

test("a key rotation fails no write, though it is killed in each stage, and the old key is refused afterwards", async () => {
  const [oldKey] = await keys();
  await set.failingNoWrite(async () => {
    await set.edit({ keyfile: { generation: 2 } }).killUpdateAt(/accept both[^]*mongo: 3\. restart/);
    expect(await keys()).toHaveLength(2);
    await set.stack.killUpdateAt(/mongo: \d+\. accept the new key alone[^]*mongo: \d+\. restart/);
    await set.stack.up();
  });
  const [newKey, ...others] = await keys();
  secrets.push(newKey);
  expect(others).toEqual([]);
  for (const ordinal of set.ordinals) {
    const login = (key) =>
      canRead(
        `mongodb://__system:${encodeURIComponent(key)}@${set.host(ordinal)}/local?directConnection=true&authMechanism=SCRAM-SHA-256`,
      );
    expect([await login(oldKey), await login(newKey)]).toEqual(["Authentication failed.", true]);
  }
});

const linesWithSecrets = (text) => {
  const forms = secrets.flatMap((secret) => [
    secret,
    Buffer.from(secret).toString("base64"),
    JSON.stringify(secret).slice(1, -1),
  ]);
  return text.split("\n").filter((line) => forms.some((form) => line.includes(form)));
};
const logAt = (level) => set.stack.preview("--diff", "--show-sames", "--logtostderr", "--logflow", `-v=${level}`);

test("no output, failure, log up to level 2 or exported state holds a secret", async () => {
  const { users } = set.spec;
  await logAt(2);
  await set
    .edit({ users: { ...users, app: { db: "shop", roles: [{ role: "noSuchRole", db: "shop" }] } } })
    .failToUpdate();
  set.edit({ users });
  expect(linesWithSecrets(set.stack.transcript + (await set.stack.exportState()))).toEqual([]);
});

test("at a higher level, only the Pulumi SDK's own record of each resource does, as docs/security.md warns", async () => {
  const lines = linesWithSecrets(await logAt(6));
  expect(lines).not.toEqual([]);
  expect(lines.filter((line) => !line.includes("RegisterResource RPC finished"))).toEqual([]);
});
