import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { checkedCertificate } from "../../../components/observe/security/material";

const HOST = "db.example.test";
const folder = mkdtempSync(join(tmpdir(), "replset-certificates-"));
afterAll(() => rmSync(folder, { recursive: true }));
const read = (file) => readFileSync(join(folder, file), "utf8");

function issue(name, signer, days, ...extensions) {
  writeFileSync(join(folder, "empty.cnf"), "");
  const request = `req -x509 -config empty.cnf -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -days ${days}`;
  const files = `-keyout ${name}.key -out ${name}.crt${signer ? ` -CA ${signer}.crt -CAkey ${signer}.key` : ""}`;
  const words = [...`${request} ${files}`.split(" "), ...extensions.flatMap((extension) => ["-addext", extension])];
  execFileSync("openssl", words, { cwd: folder, stdio: "ignore" });
}
issue("root", undefined, 90, "basicConstraints=CA:TRUE");
issue("middle", "root", 10, "basicConstraints=CA:TRUE");
issue("unneeded", "root", 1, "basicConstraints=CA:TRUE");
issue("server", "middle", 30, `subjectAltName=DNS:${HOST}`);
issue("client", "middle", 30, `subjectAltName=DNS:${HOST}`, "extendedKeyUsage=clientAuth");

function checkAfter(days, chain) {
  vi.setSystemTime(Date.now() + days * 86_400_000);
  onTestFinished(() => vi.useRealTimers());
  const own = {
    ca: read("root.crt"),
    chain: chain.map((name) => read(`${name}.crt`)).join(""),
    key: read(`${chain[0]}.key`),
  };
  return () => checkedCertificate(own, [HOST]);
}

test("an expired certificate that no client needs does no harm", () => {
  expect(checkAfter(5, ["server", "unneeded", "middle"])).not.toThrow();
});

test.each([
  [20, ["server", "middle"], "the CA CN=middle above tls.crt expired"],
  [40, ["server", "middle"], "tls.secretName: tls.crt expired"],
  [-1, ["server", "middle"], "tls.crt is not valid before"],
  [0, ["client", "middle"], "lacks the usage serverAuth"],
  [0, ["server", "root"], "ca.crt did not sign tls.crt"],
])("after %i days, %j is refused: %s", (days, chain, cause) => expect(checkAfter(days, chain)).toThrow(cause));
