// Reads and checks the key and the certificate that the user brings.
import { X509Certificate, createHash, createPrivateKey } from "node:crypto";
import { type Kube, type KubernetesApi, namespaced, secretText } from "../../clients/kubernetes/api";
import type { SecurityGoal } from "../../plan/observed";
import type { SetName } from "../../shared/names";
import { Refusal, messageOf } from "../../shared/problem";
import { isValidKey, keysIn } from "../../shared/security";
import { type SecurityInputs, declaredSecurity } from "../inputs";

const SERVER_AUTH = "1.3.6.1.5.5.7.3.1";
/** A certificate that was issued a moment ago may seem to lie in the future. */
const CLOCK_SKEW_MS = 60_000;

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

export class MissingSecret extends Refusal {}

export const idOf = (contents: string): string =>
  `own-${createHash("sha256").update(contents).digest("hex").slice(0, 16)}`;

export async function readMaterial(
  api: KubernetesApi,
  { namespace }: SetName,
  inputs: SecurityInputs,
): Promise<Material> {
  const read = async (path: string, name: string, keys: readonly string[]): Promise<string[]> => {
    const secret = await api.get<Kube.V1Secret>(namespaced(namespace, "secrets", name));
    const missing = keys.find((key) => !secret?.data?.[key]);
    if (secret === undefined || missing !== undefined) {
      throw new MissingSecret(
        `${path}: Secret ${namespace}/${name} ${secret ? `has no ${missing}` : "does not exist"}; give it ${keys.join(", ")}`,
      );
    }
    return keys.map((key) => secretText(secret)[key] ?? "");
  };
  const { keyfile, tls } = inputs;
  const [keyText] =
    keyfile.secretName === undefined ? [] : await read("keyfile.secretName", keyfile.secretName, ["keyfile"]);
  const [ca, chain = "", key = ""] =
    tls?.secretName === undefined ? [] : await read("tls.secretName", tls.secretName, ["ca.crt", "tls.crt", "tls.key"]);
  const ownKey = keyText === undefined ? undefined : soleKey(keyText);
  const ownCertificate = ca === undefined ? undefined : checkedCertificate({ ca, chain, key }, inputs.hostnames);
  const goal = { ...declaredSecurity(inputs), ...(ownKey && { key: idOf(ownKey) }), ...(ca && { issuer: idOf(ca) }) };
  return { goal, inputs, ownKey, ownCertificate };
}

function soleKey(keyfile: string): string {
  const [key = "", ...others] = keysIn(keyfile);
  if (isValidKey(key) && others.length === 0) return key;
  throw new Refusal(
    "keyfile.secretName: mongod would refuse this keyfile; give it one key of 6 to 1024 base64 characters",
  );
}

export function certificatesIn(pem: string): X509Certificate[] {
  return (pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? []).map(
    (block) => new X509Certificate(block),
  );
}

export const hasExpired = ({ validTo }: X509Certificate): boolean => Date.parse(validTo) < Date.now();

export function uncoveredName(certificate: X509Certificate, hostnames: readonly string[]): string | undefined {
  return hostnames.find((hostname) => certificate.checkHost(hostname) === undefined);
}

/** A bad certificate would be found only by the member that restarts with it. */
export function checkedCertificate(own: OwnCertificate, hostnames: readonly string[]): OwnCertificate {
  let fault: string | undefined;
  try {
    fault = faultOf(own, hostnames);
  } catch (error) {
    fault = `it is not PEM (${messageOf(error)})`;
  }
  if (fault !== undefined) throw new Refusal(`tls.secretName: ${fault}; issue the certificate again`);
  return own;
}

/** The certificates that a client checks. It ignores any other in the chain, and prefers a CA that is still valid. */
function pathToRoot(
  link: X509Certificate,
  others: readonly X509Certificate[],
  roots: readonly X509Certificate[],
): X509Certificate[] | undefined {
  const signers = [...roots, ...others].filter(({ publicKey }) => link.verify(publicKey));
  const signer = signers.find((each) => !hasExpired(each)) ?? signers[0];
  if (signer === undefined) return undefined;
  const rest = others.filter((other) => other !== signer);
  const above = roots.includes(signer) ? [signer] : pathToRoot(signer, rest, roots);
  return above && [link, ...above];
}

function faultOf({ ca, chain, key }: OwnCertificate, hostnames: readonly string[]): string | undefined {
  const certificates = certificatesIn(chain);
  const [leaf] = certificates;
  if (leaf === undefined) return "tls.crt holds no certificate";
  if (!leaf.checkPrivateKey(createPrivateKey(key))) return "tls.key is not the key of tls.crt";
  const path = pathToRoot(leaf, certificates.slice(1), certificatesIn(ca));
  if (path === undefined) return "ca.crt did not sign tls.crt";
  const nameOf = (link: X509Certificate): string =>
    link === leaf ? "tls.crt" : `the CA ${link.subject} above tls.crt`;
  const expired = path.find(hasExpired);
  if (expired !== undefined) return `${nameOf(expired)} expired on ${expired.validTo}`;
  const early = path.find(({ validFrom }) => Date.parse(validFrom) > Date.now() + CLOCK_SKEW_MS);
  if (early !== undefined) return `${nameOf(early)} is not valid before ${early.validFrom}`;
  // Node.js gives the extended key usage under this name, and nothing where the certificate allows every usage.
  if ((leaf.keyUsage as string[] | undefined)?.includes(SERVER_AUTH) === false)
    return "tls.crt lacks the usage serverAuth";
  const uncovered = uncoveredName(leaf, hostnames);
  return uncovered && `tls.crt does not name ${uncovered}`;
}
