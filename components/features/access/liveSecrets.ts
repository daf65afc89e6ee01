// Pulumi starts nothing after a failure, so SecretData may never get its turn. Whatever changes the set or a password
// therefore corrects the apps' existing Secrets itself, at once.
import { unescape } from "node:querystring";
import {
  type Kube,
  KubernetesApi,
  KubernetesError,
  labelSelector,
  namespaced,
  secretText,
} from "../../clients/kubernetes/api";
import { type Connection, isKubernetes } from "../../clients/connection";
import { readRuntime, trustBundle } from "../../clients/kubernetes/runtimeSecret";
import type { Context } from "../../observe/context";
import { isOwnHost, selectorLabels } from "../../shared/names";
import { clientHostsOf, memberAt } from "../../shared/setConfig";
import { isRouterOf } from "../../shared/sharding";
import { EXTERNAL_DB, type Login, loginOptions, uriOf } from "../../shared/uri";
import { mapValues } from "../../shared/values";
import type { NamedUser } from "./schema";

/** What a user's Secret says. */
interface Contents extends Login {
  readonly isSrv: boolean;
  readonly hosts: readonly string[];
  readonly replicaSet?: string;
  readonly tls?: string;
  readonly ca?: string;
}

/** After an update of the set, whether it has finished or not. */
export async function followSet(
  { inputs, goal, memory, cluster }: Context,
  namespaces: Iterable<string>,
): Promise<void> {
  const { hosts: members } = memory;
  const state = cluster && (await readRuntime(cluster.api, cluster.set).catch(leaveToSecretData))?.state;
  if (state === undefined || members === undefined) return;
  const hosts = [
    ...clientHostsOf(goal.config).filter((host) => members.includes(host)),
    ...members.filter((host) => !memberAt(goal.config, host)),
  ];
  await rewrite(inputs.connection, namespaces, (now) => {
    // In the modes between these two, the members take both kinds of connection.
    const hasTls = state.tlsMode === "requireTLS" || (state.tlsMode !== "disabled" && now.tls === "true");
    return {
      // A URI that names no replica set names routers.
      hosts: now.isSrv || now.replicaSet === undefined || hosts.length === 0 ? now.hosts : hosts,
      tls: hasTls ? "true" : now.isSrv ? "false" : undefined,
      ca: hasTls ? trustBundle(state) : undefined,
    };
  });
}

/** After the server has got this password. */
export function followPassword(
  { connection, username, db, password }: NamedUser & { readonly connection?: Connection },
  namespaces: Iterable<string>,
): Promise<void> {
  return rewrite(connection, namespaces, (now) =>
    !now.isX509 && now.username === username && now.db === db ? { password } : {},
  );
}

async function rewrite(
  connection: Connection | undefined,
  namespaces: Iterable<string>,
  change: (now: Contents) => Partial<Contents>,
): Promise<void> {
  if (!isKubernetes(connection)) return;
  const set = connection.kubernetes;
  const api = new KubernetesApi(set);
  const rewriteOne = async (secret: Kube.V1Secret): Promise<void> => {
    const { name = "", namespace = "" } = secret.metadata ?? {};
    const now = contentsOf(secret);
    // A set of the same name in an app's namespace gives its own Secrets the same labels.
    if (now === undefined || !now.hosts.some((host) => isOwnHost(set, host) || isRouterOf(set, host))) return;
    const data = mapValues(dataOf({ ...now, ...change(now) }), (text) =>
      text ? Buffer.from(text).toString("base64") : null,
    );
    const changed = Object.entries(data).filter(([key, value]) => value !== (secret.data?.[key] ?? null));
    if (changed.length > 0)
      await api.patch(namespaced(namespace, "secrets", name), { data: Object.fromEntries(changed) });
  };
  const rewriteIn = async (namespace: string): Promise<unknown> => {
    const ours = labelSelector(selectorLabels(set.name));
    return Promise.all((await api.list<Kube.V1Secret>(namespaced(namespace, "secrets"), ours)).map(rewriteOne));
  };
  await Promise.all(
    [...new Set([set.namespace, ...namespaces])].map((each) => rewriteIn(each).catch(leaveToSecretData)),
  );
}

/** SecretData needs fewer rights, and reports what keeps it from a Secret. */
function leaveToSecretData(error: unknown): undefined {
  if (!(error instanceof KubernetesError)) throw error;
}

/** Undefined for any other Secret of the set. */
function contentsOf(secret: Kube.V1Secret): Contents | undefined {
  const { uri = "", username, password, "ca.crt": ca } = secretText(secret);
  const [, srv, hosts, path = "", query] = /^mongodb(\+srv)?:\/\/(?:[^@]*@)?([^/]*)\/([^?]*)\?(.*)$/.exec(uri) ?? [];
  const { authSource, replicaSet, tls } = Object.fromEntries(new URLSearchParams(query));
  if (hosts === undefined || username === undefined || authSource === undefined) return undefined;
  const isX509 = authSource === EXTERNAL_DB;
  const db = isX509 ? unescape(path) : authSource;
  return { username, password, db, isX509, isSrv: srv !== undefined, hosts: hosts.split(","), replicaSet, tls, ca };
}

function dataOf(contents: Contents): Record<string, string | undefined> {
  const { isSrv, hosts, replicaSet, tls, password, ca } = contents;
  const uri = uriOf(isSrv ? "mongodb+srv" : "mongodb", hosts, contents, { replicaSet, ...loginOptions(contents), tls });
  return { uri, password, "ca.crt": ca };
}
