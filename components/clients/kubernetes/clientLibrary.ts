// What @kubernetes/client-node does for us. It takes over half a second to load, so only these functions load it.
import type { Agent } from "node:http";
import type { RequestOptions } from "node:https";
import type { KubeConfig } from "@kubernetes/client-node" with { "resolution-mode": "import" };
import { canonicalJson } from "../../shared/values";

const PROXY_TIMEOUT_MS = 10_000;

const agents = new Map<string, Promise<Agent>>();
const logins = new Map<string, () => Promise<RequestOptions>>();

async function configOf(cluster: { server: string; proxyUrl?: string }, authProvider?: object): Promise<KubeConfig> {
  const config = new (await import("@kubernetes/client-node")).KubeConfig();
  // The library refuses a plain HTTP server unless it is marked so.
  const skipTLSVerify = cluster.server.startsWith("http:");
  config.loadFromClusterAndUser({ name: "chosen", skipTLSVerify, ...cluster }, { name: "chosen", authProvider });
  return config;
}

/** The agent carries `tls`, so a renewed client certificate gets a new agent. */
export function proxyAgent(server: string, proxy: URL, tls: RequestOptions): Promise<Agent> {
  const create = async (): Promise<Agent> => {
    // The SOCKS agent has a limit for connecting, and would take this as one for an idle port-forward.
    const options: RequestOptions = {
      ...tls,
      timeout: proxy.protocol.startsWith("socks") ? undefined : PROXY_TIMEOUT_MS,
    };
    await (await configOf({ server, proxyUrl: proxy.href })).applyToHTTPSOptions(options);
    return Object.assign(options.agent as Agent, { keepAlive: true });
  };
  const key = canonicalJson([server, proxy.href, tls]);
  const agent = agents.get(key) ?? create();
  agents.set(key, agent);
  return agent;
}

/** The headers for a user with an `auth-provider`, such as oidc. */
export async function authProviderHeaders(server: string, authProvider: object): Promise<RequestOptions["headers"]> {
  const key = canonicalJson([server, authProvider]);
  const login = logins.get(key) ?? sharedLogin(configOf({ server }, structuredClone(authProvider)));
  logins.set(key, login);
  return (await login()).headers;
}

/** Requests at the same moment share one renewal, because a refresh token may be good for one use only. */
function sharedLogin(loading: Promise<KubeConfig>): () => Promise<RequestOptions> {
  let running: Promise<RequestOptions> | undefined;
  const login = async (): Promise<RequestOptions> => {
    const options: RequestOptions = {};
    await (await loading).applyToHTTPSOptions(options);
    return options;
  };
  return () => (running ??= login().finally(() => (running = undefined)));
}
