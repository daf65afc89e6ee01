// Reads and checks the key and the certificate that the user brings.
import { X509Certificate, createHash, createPrivateKey } from "node:crypto";
import type { KubernetesApi } from "../../clients/kubernetes/api";
import { type RuntimeState, readRuntime } from "../../clients/kubernetes/runtimeSecret";
import type { SecurityGoal } from "../../plan/observed";
import { BACKUP_MEMBER_KEYS } from "../../shared/backupMember";
import type { SetName } from "../../shared/names";
import { messageOf } from "../../shared/problem";
import { isValidKey, keysIn } from "../../shared/security";
import { splitHost } from "../../shared/setConfig";
import { best } from "../../shared/values";
import { type SecurityInputs, declaredSecurity } from "../inputs";
import { handshakeFault } from "./handshake";
import { type Fault, readOwnSecret } from "./ownSecret";

const SERVER_AUTH = "1.3.6.1.5.5.7.3.1";
/** A certificate that was issued a moment ago may seem to lie in the future. */
const CLOCK_SKEW_MS = 60_000;
const REISSUE = "issue the certificate again";

export interface OwnCertificate {
  readonly ca: string;
  readonly chain: string;
  readonly key: string;
}

/** What the next stage is made from. Whatever the user does not bring is generated. */
export interface Material {
  readonly goal: SecurityGoal;
  readonly inputs: SecurityInputs;
  readonly ownKey?: string;
  readonly ownCertificate?: OwnCertificate;
}

export const idOf = (contents: string): string =>
  `own-${createHash("sha256").update(contents).digest("hex").slice(0, 16)}`;

export async function readMaterial(api: KubernetesApi, set: SetName, inputs: SecurityInputs): Promise<Material> {
  const read = async (
    key: "keyfile" | "tls",
    entries: readonly string[],
    faultIn: Parameters<typeof readOwnSecret>[3],
  ): Promise<string[]> => {
    const name = inputs[key]?.secretName;
    return name === undefined ? [] : readOwnSecret(api, set, { keys: [key, "secretName"], name, entries }, faultIn);
  };
  const backupHostname = inputs.backupMember && splitHost(inputs.backupMember.host).hostname;
  const hostnames = inputs.hostnames.filter((hostname) => hostname !== backupHostname);
  const [keyfile] = await read("keyfile", ["keyfile"], keyfileFault);
  const [ca, chain = "", key = ""] = await read(
    "tls",
    ["ca.crt", "tls.crt", "tls.key"],
    async ([ca = "", chain = "", key = ""]) =>
      certificateFault({ ca, chain, key }, hostnames, (await readRuntime(api, set))?.state),
  );
  const name = inputs.tls?.secretName;
  if (name !== undefined && backupHostname !== undefined && inputs.hostnames.includes(backupHostname)) {
    const use = { keys: BACKUP_MEMBER_KEYS, name, entries: ["tls.crt"] };
    await readOwnSecret(api, set, use, () => backupMemberFault(chain, backupHostname, name));
  }
  const [ownKey] = keysIn(keyfile ?? "");
  const goal = { ...declaredSecurity(inputs), ...(ownKey && { key: idOf(ownKey) }), ...(ca && { issuer: idOf(ca) }) };
  return { goal, inputs, ownKey, ownCertificate: ca === undefined ? undefined : { ca, chain, key } };
}

function backupMemberFault(chain: string, hostname: string, secretName: string): Fault | undefined {
  const [leaf] = certificatesIn(chain);
  if (leaf === undefined || uncoveredName(leaf, [hostname]) === undefined) return undefined;
  return [`tls.crt of Secret ${secretName} does not name ${hostname}`, `${REISSUE}, with that name too`];
}

function keyfileFault([keyfile = ""]: string[]): Fault | undefined {
  const [key = "", ...others] = keysIn(keyfile);
  if (isValidKey(key) && others.length === 0) return undefined;
  return ["mongod would refuse this keyfile", "give it one key of 6 to 1024 base64 characters"];
}

export function certificatesIn(pem: string): X509Certificate[] {
  return (pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? []).map(
    (block) => new X509Certificate(block),
  );
}

export const hasExpired = ({ validTo }: X509Certificate): boolean => Date.parse(validTo) < Date.now();

/** mongod takes a wildcard only for a whole label. */
export function uncoveredName(certificate: X509Certificate, hostnames: readonly string[]): string | undefined {
  return hostnames.find((hostname) => certificate.checkHost(hostname, { partialWildcards: false }) === undefined);
}

/** A bad certificate would be found only by the member that restarts with it, and then we could not reach that member. */
export async function certificateFault(
  own: OwnCertificate,
  hostnames: readonly string[],
  { issuers = [], served }: Partial<RuntimeState> = {},
): Promise<Fault | undefined> {
  try {
    const fault = knownFault(own, hostnames);
    if (fault !== undefined) return fault;
  } catch (error) {
    return [`it is not PEM (${messageOf(error)})`, REISSUE];
  }
  const rejection = await handshakeFault(own.ca, own);
  if (rejection !== undefined) return [`no member could be verified with it (${rejection})`, REISSUE];

  // For a while the members trust both CAs, and without key identifiers OpenSSL tries only one CA of each name.
  const present = issuers.find(({ id }) => id === served?.issuer)?.certificate;
  if (!served || !present || present === own.ca || (await handshakeFault(present, served))) return undefined;
  const both = `${present}\n${own.ca}`;
  const clash = (await handshakeFault(both, own)) ?? (await handshakeFault(both, served));
  return clash === undefined
    ? undefined
    : [`ca.crt cannot be trusted beside the CA in use (${clash})`, "give the new CA another name"];
}

const isRoot = (certificate: X509Certificate): boolean => certificate.verify(certificate.publicKey);

/** The certificates that a client checks, as far as they are there. It prefers a CA that is valid, and one that it trusts. */
function pathFrom(
  link: X509Certificate,
  others: readonly X509Certificate[],
  isTrusted: (certificate: X509Certificate) => boolean,
): X509Certificate[] {
  const signers = isRoot(link) ? [] : others.filter(({ publicKey }) => link.verify(publicKey));
  const signer = best(signers, (each) => [!hasExpired(each), isTrusted(each), isRoot(each)]);
  const rest = others.filter((other) => other !== signer);
  return [link, ...(signer === undefined ? [] : pathFrom(signer, rest, isTrusted))];
}

/** The usual mistakes, in better words than OpenSSL's. */
function knownFault({ ca, chain, key }: OwnCertificate, hostnames: readonly string[]): Fault | undefined {
  const [leaf, ...intermediates] = certificatesIn(chain);
  if (leaf === undefined) return ["tls.crt holds no certificate", REISSUE];
  if (!leaf.checkPrivateKey(createPrivateKey(key))) return ["tls.key is not the key of tls.crt", REISSUE];
  const trusted = certificatesIn(ca);
  const isTrusted = (link: X509Certificate): boolean => trusted.some(({ raw }) => raw.equals(link.raw));
  const path = pathFrom(leaf, [...trusted, ...intermediates], isTrusted);
  const top = path.at(-1) ?? leaf;
  if (!path.some(isTrusted))
    return [
      "ca.crt did not sign tls.crt",
      "put its root into ca.crt, and each CA in between after the certificate in tls.crt",
    ];
  if (!isTrusted(top) || !isRoot(top))
    return [
      "ca.crt lacks the root CA, so no member could be verified",
      `add the root to ca.crt: the certificate of ${top.issuer.replaceAll("\n", ", ")}, and any above that`,
    ];
  const nameOf = (link: X509Certificate): string =>
    link === leaf ? "tls.crt" : `the CA ${link.subject} above tls.crt`;
  const expired = path.find(hasExpired);
  if (expired !== undefined) return [`${nameOf(expired)} expired on ${expired.validTo}`, REISSUE];
  const early = path.find(({ validFrom }) => Date.parse(validFrom) > Date.now() + CLOCK_SKEW_MS);
  if (early !== undefined) return [`${nameOf(early)} is not valid before ${early.validFrom}`, REISSUE];
  // Node.js gives the extended key usage under this name, and nothing where the certificate allows every usage.
  if ((leaf.keyUsage as string[] | undefined)?.includes(SERVER_AUTH) === false)
    return ["tls.crt lacks the usage serverAuth", REISSUE];
  const uncovered = uncoveredName(leaf, hostnames);
  return uncovered === undefined ? undefined : [`tls.crt does not name ${uncovered}`, REISSUE];
}
