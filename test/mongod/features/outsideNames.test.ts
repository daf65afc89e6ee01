import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { createAuthority, issueCertificate } from "../../../components/converge/security/authority";
import { outsideFault } from "../../../components/features/expose/findings";
import { startSet } from "../../support/mongod";

test("doctor names a member that answers under another name, lists other hosts, or has another CA", async () => {
  const authority = await createAuthority("ours");
  const { chain, key } = await issueCertificate(authority, undefined, ["localhost"], 1);
  const folder = mkdtempSync(join(tmpdir(), "replset-tls-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(`${folder}/tls.pem`, chain + key);
  writeFileSync(`${folder}/ca.crt`, authority.certificate);
  const args = [
    "--tlsMode=allowTLS",
    `--tlsCertificateKeyFile=${folder}/tls.pem`,
    `--tlsCAFile=${folder}/ca.crt`,
    "--tlsAllowConnectionsWithoutCertificates",
  ];
  const sets = await Promise.all(["localhost", "127.0.0.1"].map((hostname) => startSet([{}], { args, hostname })));
  onTestFinished(() => Promise.all(sets.map((set) => set.remove())));
  const [right, wrong] = sets.map(({ mongods }) => ({ host: `localhost:${mongods[0].port}`, address: "127.0.0.1" }));
  const ca = authority.certificate;

  expect(await outsideFault(right, [right], ca)).toBeUndefined();
  expect(await outsideFault(wrong, [wrong], ca)).toBe(`${sets[1].hosts[0]} answers there; point the name to 127.0.0.1`);
  expect(await outsideFault(right, [right, wrong], ca)).toBe(`it sends clients to ${right.host}`);
  expect(await outsideFault(right, [right], (await createAuthority("other")).certificate)).toMatch(/certificate/);
});
