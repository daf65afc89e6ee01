// The CA that `tls: true` makes. Loaded only when something must be signed.
import { KeyObject, createPrivateKey, createPublicKey, randomBytes, webcrypto } from "node:crypto";
import * as x509 from "@peculiar/x509";
import type { Issuer } from "../../clients/kubernetes/runtimeSecret";
import { MEMBER_SUBJECT } from "../../shared/security";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const DAY_MS = 86_400_000;
const CA_DAYS = 3650;
/** Clocks differ, so a certificate starts a little in the past. */
const MAX_BACKDATE_MS = 3_600_000;

interface Party {
  readonly name: string;
  /** PEM. */
  readonly key: string;
}

async function newKey(): Promise<string> {
  const { privateKey } = await webcrypto.subtle.generateKey(ALGORITHM, true, ["sign", "verify"]);
  return KeyObject.from(privateKey).export({ type: "pkcs8", format: "pem" }).toString();
}

function partyOf({ certificate, key = "" }: Issuer): Party {
  return { name: new x509.X509Certificate(certificate).subject, key };
}

async function sign(
  subject: Party,
  signer: Party,
  days: number,
  extensions: readonly x509.Extension[],
  now = Date.now(),
): Promise<string> {
  const publicKeyOf = ({ key }: Party): x509.PublicKey =>
    new x509.PublicKey(createPublicKey(key).export({ type: "spki", format: "der" }));
  const signingKey = createPrivateKey(signer.key).export({ type: "pkcs8", format: "der" });
  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber: `01${randomBytes(15).toString("hex")}`,
    subject: subject.name,
    issuer: signer.name,
    notBefore: new Date(now - Math.min(MAX_BACKDATE_MS, (days * DAY_MS) / 20)),
    notAfter: new Date(now + days * DAY_MS),
    publicKey: publicKeyOf(subject),
    signingKey: await webcrypto.subtle.importKey("pkcs8", signingKey, ALGORITHM, false, ["sign"]),
    signingAlgorithm: ALGORITHM,
    extensions: [
      ...extensions,
      await x509.SubjectKeyIdentifierExtension.create(publicKeyOf(subject)),
      await x509.AuthorityKeyIdentifierExtension.create(publicKeyOf(signer)),
    ],
  });
  return `${certificate.toString("pem")}\n`;
}

function signAuthority(subject: Party, signer: Party): Promise<string> {
  const usage = new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true);
  return sign(subject, signer, CA_DAYS, [new x509.BasicConstraintsExtension(true, undefined, true), usage]);
}

export async function createAuthority(id: string): Promise<Issuer> {
  const party = { name: `CN=MongoDB replica set CA ${randomBytes(6).toString("hex")}`, key: await newKey() };
  return { id, key: party.key, certificate: await signAuthority(party, party) };
}

/** With the same name and key, so that everyone who trusts the old certificate trusts what the new one signs. */
export async function renewAuthority(issuer: Issuer): Promise<Issuer> {
  return { ...issuer, certificate: await signAuthority(partyOf(issuer), partyOf(issuer)) };
}

/** `previous` vouches for the issuer in the chain, so that apps which have only the old ca.crt still connect. */
export async function issueCertificate(
  issuer: Issuer,
  previous: Issuer | undefined,
  hostnames: readonly string[],
  days: number,
  now = Date.now(),
): Promise<{ chain: string; key: string }> {
  const member = { name: MEMBER_SUBJECT, key: await newKey() };
  const leaf = await sign(
    member,
    partyOf(issuer),
    days,
    [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth, x509.ExtendedKeyUsage.clientAuth]),
      new x509.SubjectAlternativeNameExtension(hostnames.map((value) => ({ type: "dns" as const, value }))),
    ],
    now,
  );
  const bridge = previous?.key === undefined ? "" : await signAuthority(partyOf(issuer), partyOf(previous));
  return { chain: leaf + bridge, key: member.key };
}

/** The certificate and its key. With only the usage clientAuth and no host name, it cannot pose as a member. */
export async function issueClientCertificate(
  issuer: Issuer,
  subject: string,
  days: number,
  now = Date.now(),
): Promise<string> {
  const client = { name: subject, key: await newKey() };
  const extensions = [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.clientAuth]),
  ];
  return (await sign(client, partyOf(issuer), days, extensions, now)) + client.key;
}
