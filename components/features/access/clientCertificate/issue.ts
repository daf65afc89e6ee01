// Judges and issues the certificate in a user's Secrets, for an update and for `replset renew` alike.
import { X509Certificate, createPrivateKey } from "node:crypto";
import type { KubernetesConnection } from "../../../clients/connection";
import { type Kube, type KubernetesApi, namespaced, secretText } from "../../../clients/kubernetes/api";
import { type Issuer, readRuntime } from "../../../clients/kubernetes/runtimeSecret";
import { isInLastThird } from "../../../observe/security/state";
import { Refusal } from "../../../shared/problem";

export const CERTIFICATE_ENTRY = "tls.pem";

export interface ClientCertificateInputs {
  readonly connection: KubernetesConnection;
  readonly subject: string;
  readonly secretName: string;
  /** Of the Secret and its copies; the set's own is the first. */
  readonly namespaces: readonly string[];
  readonly validityDays: number;
  /** So that a preview knows when the CA will change. */
  readonly caGeneration: number;
}

/** The CA that has signed the members' certificate, which every member therefore trusts. */
async function issuerOf(api: KubernetesApi, { connection }: ClientCertificateInputs): Promise<Issuer> {
  const state = (await readRuntime(api, connection.kubernetes))?.state;
  const issuer = state?.issuers.find(({ id }) => id === state.served?.issuer);
  if (issuer === undefined) throw new Refusal(`${connection.kubernetes.name} has no CA yet; run pulumi up again`);
  return issuer;
}

function faultIn(pem: string, subject: string, issuer: Issuer): string | undefined {
  try {
    const certificate = new X509Certificate(pem);
    if (!certificate.checkPrivateKey(createPrivateKey(pem))) return "has another key";
    if (certificate.subject !== subject) return "has another subject";
    if (!certificate.verify(new X509Certificate(issuer.certificate).publicKey)) return "is from another CA";
    return isInLastThird(pem) ? "is due for renewal" : undefined;
  } catch {
    return "is missing, or is not PEM";
  }
}

interface Copy {
  readonly namespace: string;
  readonly pem: string;
  /** The subject that the rest of the Secret is made for. */
  readonly username?: string;
  readonly fault?: string;
}

export async function readCopies(api: KubernetesApi, inputs: ClientCertificateInputs): Promise<Copy[]> {
  const issuer = await issuerOf(api, inputs);
  const read = async (namespace: string): Promise<Copy> => {
    const secret = await api.get<Kube.V1Secret>(namespaced(namespace, "secrets", inputs.secretName));
    const { [CERTIFICATE_ENTRY]: pem = "", username } = secretText(secret ?? {});
    return { namespace, pem, username, fault: faultIn(pem, inputs.subject, issuer) };
  };
  return Promise.all(inputs.namespaces.map(read));
}

/** A copy that is still good serves the others. False if every copy was good. */
export async function mendCopies(
  api: KubernetesApi,
  inputs: ClientCertificateInputs,
  copies: readonly Copy[],
): Promise<boolean> {
  const faulty = copies.filter(({ fault }) => fault !== undefined);
  if (faulty.length === 0) return false;
  const pem = copies.find(({ fault }) => fault === undefined)?.pem ?? (await issue(api, inputs));
  const data = { [CERTIFICATE_ENTRY]: Buffer.from(pem).toString("base64") };
  for (const { namespace } of faulty) await api.patch(namespaced(namespace, "secrets", inputs.secretName), { data });
  return true;
}

async function issue(api: KubernetesApi, inputs: ClientCertificateInputs): Promise<string> {
  const issuer = await issuerOf(api, inputs);
  if (issuer.key === undefined)
    throw new Refusal(`the key of the CA is lost, so ${inputs.subject} gets no certificate; raise tls.caGeneration`);
  const { issueClientCertificate } = await import("../../../converge/security/authority.js");
  return issueClientCertificate(issuer, inputs.subject, inputs.validityDays);
}
