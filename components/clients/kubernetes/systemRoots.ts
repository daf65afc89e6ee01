// The CAs to trust where a kubeconfig names none. client-go takes the system's, and Node.js only its own.
import { readFileSync, readdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import tls from "node:tls";

/** Where Debian, Fedora, openSUSE, CentOS, and Alpine or macOS keep their bundle. */
const BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

let roots: string[] | undefined;

/** Node's own roots and NODE_EXTRA_CA_CERTS are listed too, because a `ca` option replaces them. */
export function systemRoots(): string[] {
  const { SSL_CERT_FILE, SSL_CERT_DIR = "", NODE_EXTRA_CA_CERTS = "" } = process.env;
  // From Node.js 22.15. It also reads the stores of macOS and Windows, which are not files.
  const { getCACertificates } = tls as { getCACertificates?: (store: "system") => string[] };
  roots ??= [
    ...tls.rootCertificates,
    ...(getCACertificates?.("system") ?? []),
    ...[
      ...(SSL_CERT_FILE ? [SSL_CERT_FILE] : BUNDLES),
      ...SSL_CERT_DIR.split(delimiter).flatMap((folder) =>
        ifReadable(() => readdirSync(folder)).map((file) => join(folder, file)),
      ),
      NODE_EXTRA_CA_CERTS,
    ].flatMap((path) => ifReadable(() => [readFileSync(path, "utf8")])),
  ];
  return roots;
}

function ifReadable(read: () => string[]): string[] {
  try {
    return read();
  } catch {
    return [];
  }
}
