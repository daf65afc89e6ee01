import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { certificateFault } from "../../../components/observe/security/material";
import { converge } from "../../support/converge";
import { KEY, startSet } from "../../support/mongod";

const HOST = "db-0.example.test";
const folder = mkdtempSync(join(tmpdir(), "replset-certificates-"));
afterAll(() => rmSync(folder, { recursive: true }));
const read = (file) => readFileSync(join(folder, file), "utf8");

function issue(name, signer, days, ...extensions) {
  writeFileSync(join(folder, "empty.cnf"), "");
  const key = name === "short" ? "rsa:1024" : "ec -pkeyopt ec_paramgen_curve:P-256";
  const request = `req -x509 -config empty.cnf -newkey ${key} -nodes -subj /CN=${name.replace("Again", "")} -days ${days}`;
  const files = `-keyout ${name}.key -out ${name}.crt${signer ? ` -CA ${signer}.crt -CAkey ${signer}.key` : ""}`;
  const words = [...`${request} ${files}`.split(" "), ...extensions.flatMap((extension) => ["-addext", extension])];
  execFileSync("openssl", words, { cwd: folder, stdio: "ignore" });
}
issue("root", undefined, 90, "basicConstraints=CA:TRUE");
issue("middle", "root", 10, "basicConstraints=CA:TRUE");
issue("unneeded", "root", 1, "basicConstraints=CA:TRUE");
issue("server", "middle", 30, `subjectAltName=DNS:${HOST}`);
issue("client", "middle", 30, `subjectAltName=DNS:${HOST}`, "extendedKeyUsage=clientAuth");
issue("short", "middle", 30, `subjectAltName=DNS:${HOST}`);
issue("partial", "middle", 30, "subjectAltName=DNS:db-*.example.test");
issue("local", "middle", 30, "subjectAltName=DNS:localhost");
issue("alone", undefined, 30, `subjectAltName=DNS:${HOST}`);
issue("noCa", "root", 30, "basicConstraints=CA:FALSE");
issue("belowNoCa", "noCa", 30, `subjectAltName=DNS:${HOST}`);
issue("confined", "root", 30, "basicConstraints=CA:TRUE", "nameConstraints=permitted;DNS:other.test");
issue("belowConfined", "confined", 30, `subjectAltName=DNS:${HOST}`);

const bundle = (names) => names.map((name) => read(`${name}.crt`)).join("");

async function faultAfter(days, chain, ca) {
  vi.setSystemTime(Date.now() + days * 86_400_000);
  onTestFinished(() => vi.useRealTimers());
  const own = { ca: bundle(ca), chain: bundle(chain), key: read(`${chain[0]}.key`) };
  return (await certificateFault(own, [HOST]))?.join("; ");
}

test.each([
  // No client needs the certificate that has expired by then.
  [["server", "unneeded", "middle"], ["root"]],
  [["server"], ["middle", "root"]],
  [
    ["server", "middle", "root"],
    ["unneeded", "root"],
  ],
  [["alone"], ["alone"]],
])("%j is taken with the CAs %j", async (chain, ca) => expect(await faultAfter(5, chain, ca)).toBeUndefined());

test.each([
  [20, ["server", "middle"], "root", "the CA CN=middle above tls.crt expired"],
  [40, ["server", "middle"], "root", /^tls.crt expired/],
  [-1, ["server", "middle"], "root", "tls.crt is not valid before"],
  [0, ["client", "middle"], "root", "lacks the usage serverAuth"],
  [0, ["server", "root"], "root", "ca.crt did not sign tls.crt"],
  [0, ["server"], "middle", "add the root to ca.crt: the certificate of CN=root"],
  [0, ["server", "middle", "root"], "middle", "add the root to ca.crt: the certificate of CN=root"],
  [0, ["server"], "server", "ca.crt lacks the root CA"],
  [0, ["partial", "middle"], "root", `does not name ${HOST}`],
  [0, ["short", "middle"], "root", "key too small"],
  [0, ["belowNoCa", "noCa"], "root", "no member could be verified with it"],
  [0, ["belowConfined", "confined"], "root", "no member could be verified with it (permitted subtree violation)"],
])("after %i days, %j with the CA %s is refused: %s", async (days, chain, ca, cause) =>
  expect(await faultAfter(days, chain, [ca])).toMatch(cause),
);

test("a new CA that cannot be told from the CA in use is refused", async () => {
  const anonymous = ["subjectKeyIdentifier=none", "authorityKeyIdentifier=none"];
  const [served, renewed, other] = ["ca", "caAgain", "other"].map((ca) => {
    issue(ca, undefined, 30, "basicConstraints=CA:TRUE", ...anonymous);
    issue("leaf", ca, 30, `subjectAltName=DNS:${HOST}`, ...anonymous);
    return { issuer: ca, ca: bundle([ca]), chain: bundle(["leaf"]), key: read("leaf.key") };
  });
  const state = { served, issuers: [{ id: "ca", certificate: served.ca }] };
  expect((await certificateFault(renewed, [HOST], state)).join("; ")).toContain("give the new CA another name");
  expect(await certificateFault(other, [HOST], state)).toBeUndefined();
});

test("a member that fails TLS or the login is not taken for lost", async () => {
  writeFileSync(join(folder, "tls.pem"), bundle(["local", "middle"]) + read("local.key"));
  const files = [`--tlsCertificateKeyFile=${folder}/tls.pem`, `--tlsCAFile=${folder}/root.crt`];
  const args = ["--tlsMode=requireTLS", "--tlsAllowConnectionsWithoutCertificates", ...files];
  const connection = { tls: { ca: bundle(["root"]) } };
  const set = await startSet([{}], { args, hostname: "localhost", keyfile: KEY, connection });
  onTestFinished(set.remove);
  const refusalWith = (changes) =>
    converge(set.hosts, { connection: { ...set.connection, ...changes }, progressTimeoutSeconds: 1 }).catch(String);

  const refusals = [
    await refusalWith({ tls: { ca: bundle(["middle"]) } }),
    await refusalWith({ keyfile: "anotherKey" }),
  ];
  expect(refusals).toEqual([
    expect.stringMatching(/unable to get issuer certificate.*whose data is not lost/),
    expect.stringMatching(/refuses the login.*whose data is not lost/),
  ]);
});
