// Users with a certificate, and with a password from a Secret.
import { X509Certificate } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import {
  createAuthority,
  issueCertificate,
  issueClientCertificate,
} from "../../components/converge/security/authority";
import { appCommand } from "../support/app";
import { get, kubectl } from "../support/cluster";
import { ROOT } from "../support/lab";
import { LabSet } from "../support/labSet";
import { longTest } from "../support/long";
import { putSecret } from "../support/ownSecrets";

const PASSWORDS = ["first-from-vault", "second-from-vault"];
const app = { db: "shop", roles: ["readWrite"], x509: true };
const etl = { db: "shop", roles: ["read"], passwordSecret: { name: "vault", key: "etl" } };

let set;
beforeAll(async () => {
  set = await LabSet.declare({ members: [{ name: "a" }], storage: { size: "1Gi" }, tls: true, users: { app, etl } });
  await putSecret(set, "vault", { etl: PASSWORDS[0] });
  await set.stack.up();
});
afterAll(() => set.remove());

const whoAmI = async (uri, rest) => {
  const { authInfo, error } = await appCommand(uri, { connectionStatus: 1 }, rest);
  return error ?? authInfo.authenticatedUsers[0].user;
};
const appSecret = () => set.secret("mongo-user-app");
const withCertificate = ({ uri, "ca.crt": ca, "tls.pem": pem }, rest = {}) =>
  whoAmI(uri, { options: { ca, cert: pem, key: pem, serverSelectionTimeoutMS: 5000 }, ...rest });
const connect = (on, ...flags) => {
  const cli = [process.execPath, `${ROOT}/dist/cli/main.js`, "connect", "-s", "test", "-C", on.stack.directory];
  return whoAmI(undefined, {
    where: ["env", `PULUMI_BACKEND_URL=${on.stack.env.PULUMI_BACKEND_URL}`, ...cli, ...flags, "--"],
  });
};

test("a certificate logs in, through connect too, and renew replaces it only when it is due", async () => {
  const secret = await appSecret();
  expect(Object.keys(secret)).toEqual(["ca.crt", "tls.pem", "uri", "username"]);
  expect(secret.username).toMatch(/^CN=app-\w+$/);
  const logins = [withCertificate(secret), connect(set, "-u", "app"), connect(set, "-u", "app", "--direct")];
  expect(await Promise.all(logins)).toEqual(logins.map(() => secret.username));

  const [issuer] = JSON.parse((await set.secret("mongo-runtime"))["state.json"]).issuers;
  const ageing = await issueClientCertificate(issuer, secret.username, 30, Date.now() - 25 * 86_400_000);
  await set.kubectl("patch", "secret", "mongo-user-app", "-p", JSON.stringify({ stringData: { "tls.pem": ageing } }));
  for (const output of ["done: renew the certificate in Secret mongo-user-app", "Nothing is due"]) {
    const renew = set.replset("renew");
    expect([(await renew.ended)[0], renew.stdout]).toEqual([0, expect.stringContaining(output)]);
  }
  const renewed = await appSecret();
  expect(Date.parse(new X509Certificate(renewed["tls.pem"]).validTo)).toBeGreaterThan(Date.now() + 360 * 86_400_000);
  expect(await withCertificate(renewed)).toBe(secret.username);
  await set.stack.preview("--expect-no-changes");
});

test("a new generation revokes the certificate, and a changed Secret changes the password", async () => {
  const old = await appSecret();
  await putSecret(set, "vault", { etl: PASSWORDS[1] });
  set.edit({ users: { etl, app: { ...app, passwordGeneration: 2 } } });
  expect(await set.stack.preview()).toContain("drift: user etl@shop has another password than Secret vault");
  await set.stack.up("--refresh");

  const fresh = await appSecret();
  expect(await withCertificate(old)).toMatch(/Could not find user|Authentication failed/);
  expect(await withCertificate(fresh)).toBe(fresh.username);
  const { uri, password, "ca.crt": ca } = await set.secret("mongo-user-etl");
  expect([uri.split("@")[0], password]).toEqual(["mongodb://etl", undefined]);
  const logins = PASSWORDS.map((each) => whoAmI(uri.replace("@", `:${each}@`), { options: { ca } }));
  expect(await Promise.all([...logins, connect(set, "-u", "etl")])).toEqual(["Authentication failed.", "etl", "etl"]);
  const state = await set.stack.succeed("stack", "export", "--show-secrets");
  for (const each of PASSWORDS) expect(state + set.stack.transcript).not.toContain(each);
});

longTest("a password that MongoDB would refuse is named in the preview", async () => {
  await putSecret(set, "vault", { etl: `${PASSWORDS[0]}\n` });
  onTestFinished(() => putSecret(set, "vault", { etl: PASSWORDS[1] }));
  const output = await set.stack.fail("preview");
  expect(output).toMatch(/passwordSecret.*SCRAM-SHA-256 refuses this password/);
  expect(output).not.toContain(PASSWORDS[0]);
});

longTest("the certificate follows a new CA into each copy, and works from outside and in the shell", async () => {
  const old = await appSecret();
  const other = `${set.spec.namespace}-app`;
  await kubectl("create", "namespace", other);
  onTestFinished(() => kubectl("delete", "namespace", other, "--wait=false"));
  await set.change({
    tls: { caGeneration: 2, trustPreviousCa: false },
    expose: { type: "LoadBalancer", domain: "db.example.test" },
    users: { etl, app: { ...set.spec.users.app, secretNamespaces: [other] } },
  });
  const fresh = await appSecret();
  expect(atob((await get("-n", other, "secret", "mongo-user-app")).data["tls.pem"])).toBe(fresh["tls.pem"]);
  expect(await withCertificate({ ...fresh, "tls.pem": old["tls.pem"] })).not.toBe(old.username);

  const { externalAddresses, userExternalConnectionStrings } = await set.stack.outputs();
  writeFileSync(
    set.stack.path("hosts"),
    Object.entries(externalAddresses)
      .map(([name, address]) => `${address} ${name}\n`)
      .join(""),
  );
  const where = ["test/lab/cluster.sh", "outside", set.stack.path("hosts")];
  expect(await withCertificate({ ...fresh, uri: userExternalConnectionStrings.app }, { where })).toBe(old.username);

  // The lab has no mongosh, so the driver stands in for it.
  mkdirSync(set.stack.path("bin"));
  const mongosh = `#!/bin/sh\nORDERS='{"command":{"connectionStatus":1}}' exec node ${ROOT}/test/support/client.js\n`;
  writeFileSync(set.stack.path("bin/mongosh"), mongosh, { mode: 0o755 });
  set.stack.env.PATH = `${set.stack.path("bin")}:${set.stack.env.PATH}`;
  const shell = set.replset("shell", "--user", "app");
  await shell.ended;
  expect(shell.stdout).toContain(old.username);

  await set.change({ users: { etl: { ...etl, passwordSecret: undefined }, app: { ...app, x509: false } } });
  expect(Object.keys(await appSecret())).toEqual(["ca.crt", "password", "uri", "username"]);
  expect(await withCertificate(fresh)).toMatch(/Could not find user|Authentication failed/);
});

longTest("with your own CA, the subject names the certificate", async () => {
  const bi = { db: "shop", roles: ["read"], x509: { subject: "CN=bi,O=analysts" } };
  const own = await LabSet.declare({ members: 1, storage: { size: "1Gi" }, tls: { secretName: "own" }, users: { bi } });
  onTestFinished(() => own.remove());
  const ca = await createAuthority("own");
  const { chain, key } = await issueCertificate(ca, undefined, [`*.mongo.${own.spec.namespace}.svc.cluster.local`], 30);
  await putSecret(own, "own", { "ca.crt": ca.certificate, "tls.crt": chain, "tls.key": key });
  await own.stack.up();
  const pem = await issueClientCertificate(ca, "O=analysts,CN=bi", 30);
  expect(await withCertificate({ ...(await own.secret("mongo-user-bi")), "tls.pem": pem })).toBe(bi.x509.subject);
  writeFileSync(own.stack.path("bi.pem"), pem);
  expect(await connect(own, "-u", "bi", "--certificate", own.stack.path("bi.pem"))).toBe(bi.x509.subject);
});
