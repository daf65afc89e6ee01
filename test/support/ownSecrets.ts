// Secrets that a user brings.
import { createAuthority, issueCertificate } from "../../components/converge/security/authority";
import { apply } from "./cluster";

/** The data of a Secret whose certificate comes from an intermediate CA: `whole` with the root, `rootless` without. */
export async function companyCertificate({ spec }) {
  const [root, issuer] = [await createAuthority("root"), await createAuthority("intermediate")];
  const { chain, key } = await issueCertificate(issuer, root, [`*.mongo.${spec.namespace}.svc.cluster.local`], 30);
  const whole = { "ca.crt": root.certificate, "tls.crt": chain, "tls.key": key };
  return { whole, rootless: { ...whole, "ca.crt": chain.slice(chain.lastIndexOf("-----BEGIN")) } };
}

export function putSecret({ spec: { namespace } }, name, stringData) {
  return apply(
    { apiVersion: "v1", kind: "Namespace", metadata: { name: namespace } },
    { apiVersion: "v1", kind: "Secret", metadata: { name, namespace }, stringData },
  );
}
