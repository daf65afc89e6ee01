// From a kubeconfig's cluster and user to the options of a request: trust, credentials and proxy.
import { readFileSync } from "node:fs";
import type { RequestOptions } from "node:https";
import { authProviderHeaders, proxyAgent } from "./clientLibrary";
import { type ExecConfig, ExecPlugin } from "./execPlugin";
import { proxyFor } from "./proxy";
import { systemRoots } from "./systemRoots";

/** A path, or the contents in base64. */
type PemKeys<Key extends string> = Readonly<Partial<Record<Key | `${Key}-data`, string>>>;

export interface ClusterEntry extends PemKeys<"certificate-authority"> {
  readonly server?: string;
  readonly "tls-server-name"?: string;
  readonly "insecure-skip-tls-verify"?: boolean;
  readonly "proxy-url"?: string;
  readonly extensions?: readonly { readonly name: string; readonly extension?: unknown }[] | null;
}

export interface UserEntry extends PemKeys<"client-certificate" | "client-key"> {
  readonly token?: string;
  readonly tokenFile?: string;
  readonly username?: string;
  readonly password?: string;
  readonly exec?: ExecConfig;
  readonly "auth-provider"?: object;
  readonly as?: string;
  readonly "as-groups"?: string[];
}

export interface EndpointOptions extends RequestOptions {
  readonly headers: Record<string, string | string[]>;
  /** Present if other credentials can be had. Call it when the API server answers 401. */
  readonly discardCredentials?: () => void;
}

export interface Endpoint {
  readonly server: string;
  /** Several clusters may share one address, and be told apart by this name. */
  readonly tlsServerName?: string;
  /** For messages: without its password. */
  readonly proxy?: string;
  /** Asked for each request, because tokens expire. */
  readonly requestOptions: () => Promise<EndpointOptions>;
}

const EXEC_EXTENSION = "client.authentication.k8s.io/exec";

export function endpointOf(cluster: ClusterEntry, user: UserEntry): Endpoint {
  const server = (cluster.server ?? "").replace(/\/$/, "");
  const proxy = URL.canParse(server) ? proxyFor(new URL(server), cluster["proxy-url"]) : undefined;
  const impersonation = user.as && { "Impersonate-User": user.as, "Impersonate-Group": user["as-groups"] ?? [] };
  return {
    server,
    tlsServerName: cluster["tls-server-name"],
    proxy: proxy?.host,
    async requestOptions() {
      const { cert, key, headers, ...login } = await credentialsOf(server, cluster, user);
      const tls = { ...trustOf(cluster), cert, key };
      const agent = proxy && (await proxyAgent(server, proxy, tls));
      return { ...tls, ...login, agent, headers: { ...headers, ...impersonation } };
    },
  };
}

function pem<Key extends string>(entry: PemKeys<Key>, key: Key): string | undefined {
  const [data, path] = [entry[`${key}-data`], entry[key]];
  return data ? Buffer.from(data, "base64").toString() : path ? readFileSync(path, "utf8") : undefined;
}

function trustOf(cluster: ClusterEntry): RequestOptions & { allowPartialTrustChain?: boolean } {
  const servername = cluster["tls-server-name"];
  if (cluster["insecure-skip-tls-verify"]) return { servername, rejectUnauthorized: false };
  const ca = pem(cluster, "certificate-authority") ?? systemRoots();
  // Go trusts every certificate that it is given. OpenSSL would go on looking for a self-signed root.
  return { servername, rejectUnauthorized: true, ca, allowPartialTrustChain: true };
}

function bearer(token: string | undefined): EndpointOptions["headers"] {
  return token ? { Authorization: `Bearer ${token}` } : {};
}

async function credentialsOf(server: string, cluster: ClusterEntry, user: UserEntry): Promise<EndpointOptions> {
  const token = user.tokenFile ? readFileSync(user.tokenFile, "utf8").trim() : user.token;
  const auth = user.username ? `${user.username}:${user.password ?? ""}` : undefined;
  const [cert, key] = [pem(user, "client-certificate"), pem(user, "client-key")];
  // As in client-go, credentials that are written out win over a plugin.
  if (user.exec && !token && !auth && !cert) {
    const plugin = ExecPlugin.for(user.exec, clusterInfo(cluster));
    const credential = await plugin.credential();
    return {
      cert: credential.clientCertificateData,
      key: credential.clientKeyData,
      headers: bearer(credential.token),
      discardCredentials: () => plugin.discard(credential),
    };
  }
  const provided = user["auth-provider"] && (await authProviderHeaders(server, user["auth-provider"]));
  return { cert, key, auth, headers: { ...(provided as EndpointOptions["headers"]), ...bearer(token) } };
}

/** The `spec.cluster` of an ExecCredential. */
function clusterInfo(cluster: ClusterEntry): object {
  const ca = pem(cluster, "certificate-authority");
  return {
    server: cluster.server,
    "tls-server-name": cluster["tls-server-name"],
    "insecure-skip-tls-verify": cluster["insecure-skip-tls-verify"],
    "certificate-authority-data": ca && Buffer.from(ca).toString("base64"),
    "proxy-url": cluster["proxy-url"],
    config: cluster.extensions?.find(({ name }) => name === EXEC_EXTENSION)?.extension,
  };
}
