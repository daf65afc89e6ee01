import { expect, test } from "vitest";
import { proxyFor } from "../../../components/clients/kubernetes/proxy";

const isProxied = (server, env) => proxyFor(new URL(server), undefined, env) !== undefined;

test.each([
  ["https://api.example.com", "", true],
  ["https://api.example.com", "*", false],
  ["https://api.example.com", "other.com, EXAMPLE.com", false],
  ["https://example.com", "example.com", false],
  ["https://example.com", ".example.com", true],
  ["https://api.example.com", "*.example.com", false],
  ["https://badexample.com", "example.com", true],
  ["https://api.example.com", "example.com:443", false],
  ["https://api.example.com:6443", "example.com:443", true],
  ["https://192.0.2.7:6443", "192.0.2.0/24", false],
  ["https://192.0.2.7:6443", "192.0.2.7:6443", false],
  ["https://192.0.2.7", "192.0.2.8,198.51.100.0/24,2.7,192.0.2.0/99,::/0,,", true],
  ["https://[2001:db8::1]:6443", "2001:db8::/32", false],
  ["https://[2001:db8::1]:6443", "[2001:db8:0::1]:6443", false],
  ["https://[2001:db8::1]", "2001:db8::2", true],
  ["https://localhost:6443", "", false],
  ["https://127.0.0.2", "", false],
  ["https://[::1]", "", false],
])("%s with NO_PROXY=%s is proxied: %s", (server, NO_PROXY, expected) => {
  expect(isProxied(server, { HTTPS_PROXY: "proxy:3128", NO_PROXY })).toBe(expected);
});

test("each scheme has its own variable, and upper case wins", () => {
  expect(isProxied("https://example.com", { HTTP_PROXY: "proxy:1" })).toBe(false);
  expect(isProxied("http://example.com", { http_proxy: "proxy:1" })).toBe(true);
  expect(isProxied("https://example.com", { HTTPS_PROXY: "proxy:1", no_proxy: "example.com" })).toBe(false);
  const both = { HTTPS_PROXY: "upper:1", https_proxy: "lower:1" };
  expect(proxyFor(new URL("https://example.com"), undefined, both).href).toBe("http://upper:1/");
});

test.each(["ftp://me:hunter2@proxy", "http://me:hunter2@proxy:port"])(
  "%s is refused, and not quoted",
  (HTTPS_PROXY) => {
    expect(() => isProxied("https://example.com", { HTTPS_PROXY })).toThrow(
      /^HTTPS_PROXY is not the address of a proxy; write http:\/\/, https:\/\/ or socks5:\/\/HOST:PORT$/,
    );
  },
);
