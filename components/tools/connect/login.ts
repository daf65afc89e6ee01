// How a user of the stack logs in.
import { readFileSync } from "node:fs";
import type { KubernetesConnection } from "../../clients/connection";
import { KubernetesApi } from "../../clients/kubernetes/api";
import { CERTIFICATE_ENTRY, type ClientCertificateInputs } from "../../features/access/clientCertificate/issue";
import { passwordOf } from "../../features/access/passwordSecret";
import type { NamedCertificateUser, NamedUser } from "../../features/access/schema";
import type { ConfigInputs } from "../../observe/inputs";
import { readOwnSecret } from "../../observe/security/ownSecret";
import { Refusal } from "../../shared/problem";
import type { Login } from "../../shared/uri";
import { type StackExport, outputsIn } from "../stackInputs";

export interface LoginChoice {
  readonly user: string;
  /** A file with the certificate and key of a user whose certificate comes from another CA. */
  readonly certificate?: string;
}

function declaredUserIn(state: StackExport, inputs: ConfigInputs, user: string): NamedUser | NamedCertificateUser {
  const users = ["User", "CertificateUser"].flatMap((kind) =>
    outputsIn<NamedUser | NamedCertificateUser>(state, kind, inputs),
  );
  const found = users.find(({ username }) => username === user);
  if (found !== undefined) return found;
  const known = users
    .map(({ username }) => username)
    .sort()
    .join(", ");
  // Pulumi stores nothing of a user that an update did not reach, so the state cannot tell whether one is declared.
  const fix = `If the stack declares ${user}, no update has got as far as making it; run \`pulumi up\` to its end`;
  throw new Refusal(`${inputs.replicaSetName} has no user ${user}${known && `; its users are ${known}`}. ${fix}`);
}

/** `pem` is a certificate with its key. */
export async function loginOf(
  state: StackExport,
  inputs: ConfigInputs,
  connection: KubernetesConnection,
  { user: name, certificate: certificateFile }: LoginChoice,
): Promise<Login & { readonly pem?: string }> {
  const user = declaredUserIn(state, inputs, name);
  const { username, db } = user;
  if (!("subject" in user)) {
    if (certificateFile !== undefined) throw new Refusal(`${username} has a password; take --certificate out`);
    return { username, db, password: await passwordOf({ ...user, connection }) };
  }
  if (certificateFile !== undefined) return { username, db, isX509: true, pem: readFileSync(certificateFile, "utf8") };
  const issued = outputsIn<ClientCertificateInputs>(state, "ClientCertificate", inputs).find(
    ({ subject }) => subject === user.subject,
  );
  if (issued === undefined)
    throw new Refusal(`the stack has issued no certificate for ${user.subject}; give yours with --certificate FILE`);
  const use = { keys: ["users", username], name: issued.secretName, entries: [CERTIFICATE_ENTRY] };
  const [pem] = await readOwnSecret(new KubernetesApi(connection.kubernetes), connection.kubernetes, use);
  return { username, db, isX509: true, pem };
}
