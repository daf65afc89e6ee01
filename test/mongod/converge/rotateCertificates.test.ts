import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { createAuthority, issueCertificate } from "../../../components/converge/security/authority";
import { rotateCertificates } from "../../../components/converge/steps/security";
import { startSet } from "../../support/mongod";

test("a file that is swapped while mongod reads it is loaded all the same, and one that stays broken is refused", async () => {
  const authority = await createAuthority("ours");
  const issue = () => issueCertificate(authority, undefined, ["localhost"], 1);
  const [old, renewed] = [await issue(), await issue()];
  const folder = mkdtempSync(join(tmpdir(), "replset-tls-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const mount = ({ chain }, { key }) => writeFileSync(`${folder}/tls.pem`, chain + key);
  mount(old, old);
  writeFileSync(`${folder}/ca.crt`, authority.certificate);
  const args = [
    "--tlsMode=requireTLS",
    `--tlsCertificateKeyFile=${folder}/tls.pem`,
    `--tlsCAFile=${folder}/ca.crt`,
    "--tlsAllowConnectionsWithoutCertificates",
  ];
  const set = await startSet([{}], { args, hostname: "localhost", connection: { tls: { ca: authority.certificate } } });
  onTestFinished(set.remove);

  // What mongod gets if the swap falls between its two reads.
  mount(old, renewed);
  await expect(rotateCertificates(set.pool, set.hosts[0])).rejects.toThrow("Can not set up PEM key file");

  const swapping = { command: (...args) => set.pool.command(...args).finally(() => mount(renewed, renewed)) };
  await expect(rotateCertificates(swapping, set.hosts[0])).resolves.toBeUndefined();
});
