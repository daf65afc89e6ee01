// A password that something else keeps in a Secret. It is read when it is needed, and never stored.
import { type Connection, isKubernetes } from "../../clients/connection";
import { KubernetesApi } from "../../clients/kubernetes/api";
import { type Fault, readOwnSecret } from "../../observe/security/ownSecret";
import { Refusal } from "../../shared/problem";
import { passwordProblems } from "./check";
import { type NamedUser, passwordSecretUse } from "./schema";

function passwordFault([password = ""]: string[]): Fault | undefined {
  const [found] = passwordProblems(password, []);
  return found && [found.cause, found.fix];
}

export async function passwordOf(user: NamedUser & { readonly connection?: Connection }): Promise<string> {
  const { username, password = "", passwordSecret, connection } = user;
  if (passwordSecret === undefined) return password;
  if (!isKubernetes(connection)) throw new Refusal("passwordSecret needs a set on Kubernetes; give password instead");
  const set = connection.kubernetes;
  const use = passwordSecretUse(username, passwordSecret);
  const [text = ""] = await readOwnSecret(new KubernetesApi(set), set, use, passwordFault);
  return text;
}
