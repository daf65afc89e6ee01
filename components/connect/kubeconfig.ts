// Chooses the cluster by client-go's rules, so that we reach the same one as Pulumi's Kubernetes provider.
import { existsSync, readFileSync } from "node:fs";
import type { RequestOptions } from "node:https";
import { homedir } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";
import { parse } from "yaml";
import { Refusal } from "../spec/problem";
import { isRecord } from "../spec/values";
import type { ClusterAccess } from "./connection";

type Entry = Record<string, string | undefined>;
type Section = "cluster" | "user" | "context";

interface Source {
  readonly directory: string;
  readonly document: { "current-context"?: string } & Partial<
    Record<`${Section}s`, ({ name: string } & Record<Section, Entry>)[]>
  >;
}

export interface Endpoint {
  readonly server: string;
  /** Asked for each request, because tokens expire. */
  readonly requestOptions: () => Promise<RequestOptions>;
}

const SERVICE_ACCOUNT = "/var/run/secrets/kubernetes.io/serviceaccount";
const FILE_KEYS = ["certificate-authority", "client-certificate", "client-key", "tokenFile"];

export function resolveEndpoint(access: ClusterAccess): Endpoint {
  const sources = readSources(access.kubeconfig);
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = process.env;
  if (sources.length === 0 && host !== undefined) {
    const server = `https://${host.includes(":") ? `[${host}]` : host}:${port}`;
    return endpointOf(
      { server, "certificate-authority": `${SERVICE_ACCOUNT}/ca.crt` },
      { tokenFile: `${SERVICE_ACCOUNT}/token` },
    );
  }
  const contextName = access.context || sources.map(({ document }) => document["current-context"]).find(Boolean);
  if (contextName === undefined) {
    throw new Refusal(
      "no kubeconfig with a current context was found; set KUBECONFIG, or kubernetes:context in the stack",
    );
  }
  const context = findEntry(sources, "context", contextName);
  const user = context.user ? findEntry(sources, "user", context.user) : {};
  return endpointOf(findEntry(sources, "cluster", access.cluster || context.cluster), user);
}

function readSources(kubeconfig: string | undefined): Source[] {
  if (kubeconfig !== undefined && /\n|^\s*\{/.test(kubeconfig)) return [parseSource(kubeconfig, process.cwd())];
  return (kubeconfig || process.env.KUBECONFIG || "~/.kube/config")
    .split(delimiter)
    .map((path) => (path.startsWith("~/") ? join(homedir(), path.slice(2)) : path))
    .filter((path) => existsSync(path))
    .map((path) => parseSource(readFileSync(path, "utf8"), dirname(path)));
}

function parseSource(text: string, directory: string): Source {
  try {
    const document: unknown = parse(text, { logLevel: "error" });
    return { directory, document: isRecord(document) ? document : {} };
  } catch {
    // The parser's message quotes the file, which holds credentials.
    throw new Refusal("the kubeconfig is not valid YAML; check it with `kubectl config view`");
  }
}

/** The first file that defines a name wins, and its relative paths start from that file. */
function findEntry(sources: readonly Source[], section: Section, name: string | undefined): Entry {
  for (const { document, directory } of sources) {
    const entry = document[`${section}s`]?.find((candidate) => candidate.name === name)?.[section];
    if (entry === undefined) continue;
    const paths = FILE_KEYS.flatMap((key) => (entry[key] ? [[key, resolve(directory, entry[key])] as const] : []));
    return { ...entry, ...Object.fromEntries(paths) };
  }
  throw new Refusal(`the kubeconfig has no ${section} named ${name}; check it with \`kubectl config get-contexts\``);
}

function endpointOf(cluster: Entry, user: Entry): Endpoint {
  const server = (cluster.server ?? "").replace(/\/$/, "");
  const needsLibrary = user.exec ?? user["auth-provider"] ?? user.username ?? cluster["proxy-url"];
  const credentials = needsLibrary
    ? libraryCredentials(cluster, user)
    : () => Promise.resolve(staticCredentials(cluster, user));
  const impersonation = user.as ? { "Impersonate-User": user.as, "Impersonate-Group": user["as-groups"] ?? [] } : {};
  return {
    server,
    requestOptions: async () => {
      const options = await credentials();
      return { ...options, headers: { ...(options.headers as Record<string, string>), ...impersonation } };
    },
  };
}

function staticCredentials(cluster: Entry, user: Entry): RequestOptions {
  const pem = (entry: Entry, key: string): Buffer | undefined => {
    const data = entry[`${key}-data`];
    return data ? Buffer.from(data, "base64") : entry[key] ? readFileSync(entry[key]) : undefined;
  };
  const token = user.tokenFile ? readFileSync(user.tokenFile, "utf8").trim() : user.token;
  return {
    ca: pem(cluster, "certificate-authority"),
    cert: pem(user, "client-certificate"),
    key: pem(user, "client-key"),
    servername: cluster["tls-server-name"],
    rejectUnauthorized: !cluster["insecure-skip-tls-verify"],
    headers: token ? { Authorization: `Bearer ${token}` } : {},
  };
}

/** Credential plugins and proxies are left to the client library, which takes too long to load for every preview. */
function libraryCredentials(cluster: Entry, user: Entry): () => Promise<RequestOptions> {
  const loading = import("@kubernetes/client-node").then(({ KubeConfig }) => {
    const config = new KubeConfig();
    config.loadFromString(
      JSON.stringify({
        "current-context": "chosen",
        contexts: [{ name: "chosen", context: { cluster: "chosen", user: "chosen" } }],
        clusters: [{ name: "chosen", cluster }],
        users: [{ name: "chosen", user }],
      }),
    );
    return config;
  });
  return async () => {
    const options: RequestOptions = {};
    await (await loading).applyToHTTPSOptions(options);
    return options;
  };
}
