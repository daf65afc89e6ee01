// Chooses the cluster by client-go's rules, so that we reach the same one as Pulumi's Kubernetes provider.
import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, dirname, join, resolve, sep } from "node:path";
import { parse } from "yaml";
import { Refusal } from "../../shared/problem";
import { isRecord } from "../../shared/values";
import type { ClusterAccess } from "../connection";
import { type ClusterEntry, type Endpoint, type UserEntry, endpointOf } from "./endpoint";

interface Entries {
  readonly cluster: ClusterEntry;
  readonly user: UserEntry;
  readonly context: { readonly cluster?: string; readonly user?: string };
}

interface Source {
  readonly directory: string;
  readonly document: { "current-context"?: string } & Partial<
    Record<`${keyof Entries}s`, ({ name: string } & Partial<Entries>)[]>
  >;
}

const SERVICE_ACCOUNT = "/var/run/secrets/kubernetes.io/serviceaccount";
const FILE_KEYS = ["certificate-authority", "client-certificate", "client-key", "tokenFile"];

/** The kubeconfig no longer leads to the cluster, as after `kind delete cluster`. */
export class MissingContext extends Refusal {}

export function resolveEndpoint(access: ClusterAccess): Endpoint {
  return endpointOf(...resolveEntries(access));
}

export function resolveEntries(access: ClusterAccess): [ClusterEntry, UserEntry] {
  const sources = readSources(access.kubeconfig);
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = process.env;
  if (sources.length === 0 && host !== undefined) {
    const server = `https://${host.includes(":") ? `[${host}]` : host}:${port}`;
    return [
      { server, "certificate-authority": `${SERVICE_ACCOUNT}/ca.crt` },
      { tokenFile: `${SERVICE_ACCOUNT}/token` },
    ];
  }
  const contextName = access.context || sources.map(({ document }) => document["current-context"]).find(Boolean);
  if (contextName === undefined) {
    throw new MissingContext(
      "no kubeconfig with a current context was found; set KUBECONFIG, or kubernetes:context in the stack",
    );
  }
  const context = findEntry(sources, "context", contextName);
  const user = context.user ? findEntry(sources, "user", context.user) : {};
  return [findEntry(sources, "cluster", access.cluster || context.cluster), user];
}

/** The provider's `kubeconfig` is either the contents or a path. */
export function isKubeconfigText(kubeconfig: string | undefined): boolean {
  return /\n|^\s*\{/.test(kubeconfig ?? "");
}

function readSources(kubeconfig = ""): Source[] {
  if (isKubeconfigText(kubeconfig)) return [parseSource(kubeconfig, process.cwd())];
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
    // eslint-disable-next-line no-restricted-syntax -- the parser's error quotes the file, which holds credentials
    throw new Refusal("the kubeconfig is not valid YAML; check it with `kubectl config view`");
  }
}

/** The first file that defines a name wins, and its relative paths start from that file. */
function findEntry<Section extends keyof Entries>(
  sources: readonly Source[],
  section: Section,
  name: string | undefined,
): Entries[Section] {
  for (const { document, directory } of sources) {
    const entry = document[`${section}s`]?.find((candidate) => candidate.name === name)?.[section];
    if (entry !== undefined) return { ...entry, ...absolutePaths(entry ?? {}, directory) };
  }
  throw new MissingContext(
    `the kubeconfig has no ${section} named ${name}; check it with \`kubectl config get-contexts\``,
  );
}

function absolutePaths(entry: object, directory: string): object {
  const files = Object.entries(entry)
    .filter(([key, path]) => FILE_KEYS.includes(key) && path)
    .map(([key, path]) => [key, resolve(directory, String(path))] as const);
  const { exec } = entry as UserEntry;
  // A bare command is looked up on the PATH.
  const isPath = exec?.command?.includes(sep);
  return {
    ...Object.fromEntries(files),
    ...(exec && isPath && { exec: { ...exec, command: resolve(directory, exec.command) } }),
  };
}
