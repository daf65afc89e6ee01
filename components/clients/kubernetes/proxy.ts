// Which proxy leads to an API server, by the rules of Go's net/http, which client-go follows.
import { BlockList, isIP } from "node:net";
import { Refusal } from "../../shared/problem";

const LOOPBACK = ["127.0.0.0/8", "::1"];
const SCHEMES = ["http:", "https:", "socks5:", "socks5h:"];

/** `proxyUrl` is the kubeconfig's `proxy-url`, which holds whatever the environment says. */
export function proxyFor(server: URL, proxyUrl?: string, env = process.env): URL | undefined {
  if (proxyUrl) return parseProxy(proxyUrl, "proxy-url in the kubeconfig");
  const variable = server.protocol === "https:" ? "HTTPS_PROXY" : "HTTP_PROXY";
  const read = (name: string): string => env[name] || env[name.toLowerCase()] || "";
  if (read(variable) === "" || server.hostname === "localhost") return undefined;
  const exceptions = [...LOOPBACK, ...read("NO_PROXY").toLowerCase().split(",")];
  return exceptions.some((entry) => covers(entry.trim(), server)) ? undefined : parseProxy(read(variable), variable);
}

/** No message quotes the address, because it may hold a password. */
function parseProxy(text: string, source: string): URL {
  const address = text.includes("://") ? text : `http://${text}`;
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (url === undefined || !SCHEMES.includes(url.protocol))
    throw new Refusal(`${source} is not the address of a proxy; write http://, https:// or socks5://HOST:PORT`);
  // Go lets a SOCKS proxy resolve the server's name, which behind a bastion only the proxy can do.
  if (url.protocol === "socks5:") url.protocol = "socks5h:";
  return url;
}

/** An entry of NO_PROXY is `*`, a CIDR range, or an address or a domain with an optional port. */
function covers(entry: string, server: URL): boolean {
  if (entry === "*") return true;
  const host = withoutBrackets(server.hostname);
  const [, name = entry, port] = /^(\[.+\]|[^:]+):(\d+)$/.exec(entry) ?? [];
  if (port !== undefined && port !== (server.port || (server.protocol === "https:" ? "443" : "80"))) return false;
  if (isIP(host)) return isInRange(host, withoutBrackets(name));
  const domain = name.replace(/^\*\./, ".");
  return domain.startsWith(".") ? host.endsWith(domain) : domain !== "" && `.${host}`.endsWith(`.${domain}`);
}

function isInRange(address: string, range: string): boolean {
  const [, network = "", bits] = /^([^/]+)(?:\/(\d+))?$/.exec(range) ?? [];
  const width = isIP(network) === 4 ? 32 : 128;
  if (isIP(network) !== isIP(address) || Number(bits) > width) return false;
  const family = width === 32 ? "ipv4" : "ipv6";
  const list = new BlockList();
  list.addSubnet(network, Number(bits ?? width), family);
  return list.check(address, family);
}

function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*)\]$/, "$1");
}
