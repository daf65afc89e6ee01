// What the options of an old set mean for new members that are to join it.
import type { MongodOption } from "./findings";
import { valueIn } from "./mongodFields";

const tlsOption = (options: readonly MongodOption[], name: string): unknown =>
  valueIn(options, `net.tls.${name}`, `net.ssl.${name}`);

/** With a CA file, mongod wants them unless it is told otherwise. */
export function clientCertificateNotes(options: readonly MongodOption[]): string[] {
  const admitsAll = tlsOption(options, "allowConnectionsWithoutCertificates") ?? !tlsOption(options, "CAFile");
  if (admitsAll === true || (tlsOption(options, "mode") ?? "disabled") === "disabled") return [];
  return [
    "the old set wants a certificate from every TLS client, and the new members admit clients with no certificate. " +
      "To join, they need a certificate from the old set's CA with the usage clientAuth in tls.secretName, " +
      "or the old members need net.tls.allowConnectionsWithoutCertificates: true",
  ];
}

/** In these two modes a member presents its certificate as its login, which the new members do not take. */
export function x509Obstacles(options: readonly MongodOption[]): string[] {
  const mode = valueIn(options, "security.clusterAuthMode");
  if (mode !== "x509" && mode !== "sendX509") return [];
  const steps =
    mode === "x509" ? "security.keyFile and clusterAuthMode: sendX509, and then again with" : "clusterAuthMode:";
  return [
    `the old members log in to each other with X.509 (clusterAuthMode: ${mode}), and the new members with a keyfile. ` +
      `Before a join, restart the old members one at a time with ${steps} sendKeyFile`,
  ];
}
