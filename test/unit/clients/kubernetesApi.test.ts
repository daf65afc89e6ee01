import { execFile } from "node:child_process";
import dns from "node:dns";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { inspect, promisify } from "node:util";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { KubernetesApi } from "../../../components/clients/kubernetes/api";
import { issueCertificate } from "../../../components/converge/security/authority";
import {
  SERVER_NAME,
  base64,
  kubeconfigOf,
  startApiServer,
  startHttpProxy,
  startSocksProxy,
} from "../../support/apiServer";
import { ROOT } from "../../support/lab";

let folder, stderr;
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "replset-api-"));
  stderr = "";
  vi.spyOn(process.stderr, "write").mockImplementation((text) => Boolean((stderr += text)));
  for (const name of ["HTTPS_PROXY", "https_proxy", "NO_PROXY", "no_proxy"]) vi.stubEnv(name, "");
  // A request that wrongly skips its proxy must not leave this machine.
  const { lookup } = dns;
  vi.spyOn(dns, "lookup").mockImplementation((_name, ...rest) => lookup("127.0.0.1", ...rest));
});
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
  rmSync(folder, { recursive: true });
});

function clientOf(cluster, user = { token: "plain" }) {
  writeFileSync(join(folder, "config"), kubeconfigOf(cluster, user));
  return new KubernetesApi({ kubeconfig: join(folder, "config") });
}

async function echoThrough(client) {
  const socket = await client.openWebSocket("/echo", "v4.channel.k8s.io");
  await once(socket, "open");
  socket.send("hello");
  const [reply] = await once(socket, "message");
  socket.terminate();
  return reply.toString();
}

const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

/** A client in a process of its own, for what is settled once per process. Gives what it loaded with `import`. */
async function getInNewProcess(cluster, user, env = {}) {
  clientOf(cluster, user);
  const hook = `import { writeSync } from "node:fs";
    export const resolve = (name, context, next) => (writeSync(1, name + " "), next(name, context));`;
  const program = `require("node:module").register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)});
    const { KubernetesApi } = require("./components/clients/kubernetes/api.ts");
    new KubernetesApi({}).get("/").then(() => console.log(Object.keys(require.cache).join(" ")));`;
  const options = { cwd: ROOT, env: { KUBECONFIG: join(folder, "config"), ...env } };
  return (await promisify(execFile)(process.execPath, ["--require", "tsx/cjs", "-e", program], options)).stdout;
}

describe("a credential plugin", () => {
  const runs = () =>
    existsSync(join(folder, "runs")) ? readFileSync(join(folder, "runs"), "utf8").trim().split("\n") : [];
  const PRINT_TOKEN = `printf '{"status":{"token":"token-%s"%s}}' $(wc -l <"$FOLDER/runs") "$1"`;

  /** Its command is relative to the kubeconfig. It records each run. */
  function plugin(script = PRINT_TOKEN, fields = {}) {
    mkdirSync(join(folder, "bin"), { recursive: true });
    const text = `#!/bin/sh\nprintf '%s\\n' "$KUBERNETES_EXEC_INFO" >>"$FOLDER/runs"\n${script}\n`;
    writeFileSync(join(folder, "bin/login"), text, { mode: 0o755 });
    const env = [{ name: "FOLDER", value: folder }];
    return {
      exec: {
        apiVersion: "client.authentication.k8s.io/v1",
        command: "./bin/login",
        interactiveMode: "Never",
        env,
        ...fields,
      },
    };
  }

  test("runs once for every client and request of a process, over one connection", async () => {
    const [api, user] = [await startApiServer(), plugin()];
    await Promise.all([1, 2, 3, 4].map(() => clientOf(api.cluster, user).get("/")));
    const { handshakes } = api;
    for (let i = 0; i < 12; i++) await clientOf(api.cluster, user).get("/");
    expect(runs()).toHaveLength(1);
    expect(api.handshakes).toBe(handshakes);
    expect(api.requests.map(({ authorization }) => authorization)).toEqual(Array(16).fill("Bearer token-1"));
  });

  test("runs again when its token expires", async () => {
    const api = await startApiServer();
    const expiry = new Date(Date.now() + 3_600_000);
    const client = clientOf(
      api.cluster,
      plugin(PRINT_TOKEN, { args: [`,"expirationTimestamp":"${expiry.toISOString()}"`] }),
    );
    await client.get("/");
    await client.get("/");
    vi.useFakeTimers({ toFake: ["Date"], now: expiry });
    await client.get("/");
    expect(api.requests.map(({ authorization }) => authorization.slice(-1))).toEqual(["1", "1", "2"]);
  });

  test("runs once more after a 401, however many requests met it, and the requests succeed", async () => {
    let accepted = "Bearer token-2";
    const api = await startApiServer(({ headers }) => (headers.authorization === accepted ? {} : { status: 401 }));
    const client = clientOf(api.cluster, plugin());
    await Promise.all([client.get("/"), client.get("/"), client.create("/", {})]);
    expect(runs()).toHaveLength(2);

    accepted = "Bearer token-3";
    await expect(echoThrough(client)).rejects.toThrow("401");
    expect(await echoThrough(client)).toBe("hello");

    accepted = "nothing";
    expect(await failureOf(client.get("/"))).toMatchObject({ status: 401 });
    expect(runs()).toHaveLength(4);
  });

  test("is told of the cluster if it asks", async () => {
    const api = await startApiServer();
    const extensions = [{ name: "client.authentication.k8s.io/exec", extension: { audience: "a" } }];
    await clientOf(api.cluster, plugin()).get("/");
    await clientOf({ ...api.cluster, extensions }, plugin(PRINT_TOKEN, { provideClusterInfo: true })).get("/");
    const info = { kind: "ExecCredential", apiVersion: "client.authentication.k8s.io/v1" };
    expect(runs().map((line) => JSON.parse(line))).toEqual([
      { ...info, spec: { interactive: false } },
      { ...info, spec: { interactive: false, cluster: { ...api.cluster, config: { audience: "a" } } } },
    ]);
  });

  test("may give a client certificate, which holds through a proxy too", async () => {
    const api = await startApiServer();
    const { chain, key } = await issueCertificate(api.root, undefined, ["deployer"], 1);
    writeFileSync(
      join(folder, "credential"),
      JSON.stringify({ status: { clientCertificateData: chain, clientKeyData: key } }),
    );
    const [user, proxy] = [plugin('cat "$FOLDER/credential"'), await startHttpProxy(api.port)];
    await clientOf(api.cluster, user).get("/");
    await clientOf({ ...api.cluster, "proxy-url": `http://${proxy.address}` }, user).get("/");
    expect(api.requests.map(({ client }) => client)).toEqual(["DNS:deployer", "DNS:deployer"]);
    expect(proxy.tunnels).toHaveLength(1);
  });

  test("is not run for a user who has a token", async () => {
    const api = await startApiServer();
    await clientOf(api.cluster, { ...plugin(), token: "written" }).get("/");
    expect([runs(), api.requests[0].authorization]).toEqual([[], "Bearer written"]);
  });

  test("shows its prompt while it waits, and is given up after five minutes", async () => {
    const api = await startApiServer();
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    const failure = failureOf(clientOf(api.cluster, plugin("echo enter the code ABCD >&2; exec sleep 600")).get("/"));
    await vi.waitFor(() => expect(stderr).toContain("enter the code ABCD"), { timeout: 60_000 });
    vi.advanceTimersByTime(300_000);
    expect((await failure).message).toContain("gave no credential within 300 s");
  });

  test.each([
    ["fails", "echo session expired >&2; exit 3", {}, "failed with exit code 3: session expired"],
    ["prints something else", "echo hunter2", {}, "printed no ExecCredential"],
    ["prints half a pair", `echo '{"status":{"clientKeyData":"hunter2"}}'`, {}, "printed no ExecCredential"],
    ["is missing", "", { command: "./absent", installHint: "install it from us" }, "(ENOENT); install it from us"],
    ["needs a terminal", "", { interactiveMode: "Always" }, "needs a terminal"],
  ])("that %s is named, and no secret is quoted", async (_, script, fields, words) => {
    const api = await startApiServer();
    const error = await failureOf(clientOf(api.cluster, plugin(script, { args: ["hunter2"], ...fields })).get("/"));
    expect(error.message).toMatch(/^could not log in to the Kubernetes API at \S+ the credential plugin \//);
    expect(error.message).toContain(words);
    expect(inspect(error, { depth: 9 })).not.toContain("hunter2");
    expect(api.requests).toEqual([]);
  });

  test("that failed is run again by the next request", async () => {
    const client = clientOf(
      (await startApiServer()).cluster,
      plugin(`[ $(wc -l <"$FOLDER/runs") -gt 1 ] && ${PRINT_TOKEN}`),
    );
    await expect(client.get("/")).rejects.toThrow("exit code 1");
    expect(await client.get("/")).toEqual({});
  });
});

test("a password and an oidc auth-provider log in", async () => {
  const api = await startApiServer();
  const idToken = ["{}", JSON.stringify({ exp: 2 ** 32 }), ""]
    .map((part) => Buffer.from(part).toString("base64url"))
    .join(".");
  await clientOf(api.cluster, { username: "u", password: "p" }).get("/");
  await clientOf(api.cluster, { "auth-provider": { name: "oidc", config: { "id-token": idToken } } }).get("/");
  expect(api.requests.map(({ authorization }) => authorization)).toEqual([
    `Basic ${base64("u:p")}`,
    `Bearer ${idToken}`,
  ]);
});

test("the client library is loaded for a proxy, and not for a token, a certificate or a plugin", async () => {
  const api = await startApiServer();
  const { chain, key } = await issueCertificate(api.root, undefined, ["deployer"], 1);
  const users = [
    { token: "plain", "client-certificate-data": base64(chain), "client-key-data": base64(key) },
    { exec: { command: "/bin/echo", args: ['{"status":{"token":"t"}}'] } },
  ];
  for (const user of users) expect(await getInNewProcess(api.cluster, user)).not.toContain("@kubernetes/client-node");
  const proxied = { ...api.cluster, "proxy-url": `http://${(await startHttpProxy(api.port)).address}` };
  expect(await getInNewProcess(proxied, users[0])).toContain("@kubernetes/client-node");
});

describe("a proxy", () => {
  test.each([
    ["HTTPS_PROXY", "http://", startHttpProxy],
    ["https_proxy", "", startHttpProxy],
    ["HTTPS_PROXY", "socks5://", startSocksProxy],
  ])("in %s=%s... carries requests on one connection, and WebSockets", async (variable, scheme, start) => {
    const api = await startApiServer();
    const proxy = await start(api.port);
    vi.stubEnv(variable, scheme + proxy.address);
    for (let i = 0; i < 3; i++) await clientOf(api.namedCluster).get("/");
    expect(proxy.tunnels).toEqual([{ target: `${SERVER_NAME}:${api.port}` }]);
    // The first takes over the idle connection.
    for (let i = 0; i < 2; i++) expect(await echoThrough(clientOf(api.namedCluster))).toBe("hello");
    expect([proxy.tunnels.length, api.handshakes]).toEqual([2, 2]);
  });

  test("is skipped for NO_PROXY and for loopback, but proxy-url always holds", async () => {
    const api = await startApiServer();
    const [ambient, own] = [await startHttpProxy(api.port), await startHttpProxy(api.port)];
    vi.stubEnv("HTTPS_PROXY", ambient.address);
    vi.stubEnv("NO_PROXY", "other.test, .cluster.test");
    await clientOf(api.cluster).get("/");
    await clientOf(api.namedCluster).get("/");
    await clientOf({ ...api.namedCluster, "proxy-url": `http://me:p%40ss@${own.address}` }).get("/");
    expect(ambient.tunnels).toEqual([]);
    expect(own.tunnels).toMatchObject([{ login: `Basic ${base64("me:p@ss")}` }]);
  });

  test.each([
    ["http://", startHttpProxy],
    ["socks5://", startSocksProxy],
  ])("at %s does not weaken the check of the server's certificate", async (scheme, start) => {
    const [api, other] = [await startApiServer(), await startApiServer()];
    vi.stubEnv("HTTPS_PROXY", scheme + (await start(other.port)).address);
    await expect(clientOf(api.namedCluster).get("/")).rejects.toThrow("does not answer through the proxy");
    expect(other.requests).toEqual([]);
    await clientOf({ ...other.namedCluster, "certificate-authority-data": base64(other.intermediate) }).get("/");
    expect(other.requests).toHaveLength(1);
  });

  test("that stays silent is given up, and named without its password", async () => {
    const [api, proxy] = [await startApiServer(), await startHttpProxy(undefined)];
    vi.stubEnv("HTTPS_PROXY", `http://me:hunter2@${proxy.address}`);
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    const failure = failureOf(clientOf(api.namedCluster).get("/"));
    await vi.waitFor(() => expect(proxy.tunnels).toHaveLength(1), { timeout: 60_000 });
    vi.advanceTimersByTime(10_000);
    expect((await failure).message).toContain(`through the proxy ${proxy.address}: no answer within 10 s`);
    expect(inspect(await failure, { depth: 9 })).not.toContain("hunter2");
  });
});

describe("the server's certificate", () => {
  test("may come from an intermediate CA that the kubeconfig holds alone, but not from a stranger", async () => {
    const [api, other] = [await startApiServer(), await startApiServer()];
    const trusting = (ca) => clientOf({ ...api.cluster, "certificate-authority-data": base64(ca) });
    expect(await trusting(api.intermediate).get("/")).toEqual({});
    expect(await echoThrough(trusting(api.intermediate))).toBe("hello");
    const error = await failureOf(trusting(other.intermediate).get("/"));
    expect(error.cause.code).toBe("UNABLE_TO_GET_ISSUER_CERT_LOCALLY");
  });

  test("is checked against the system's roots where the kubeconfig names no CA", async () => {
    const api = await startApiServer();
    const cluster = { ...api.cluster, "certificate-authority-data": undefined };
    await expect(clientOf(cluster).get("/")).rejects.toThrow(/certificate/);
    mkdirSync(join(folder, "roots"));
    const file = join(folder, "roots/company.pem");
    writeFileSync(file, api.root.certificate);
    for (const env of [{ SSL_CERT_FILE: file }, { SSL_CERT_DIR: join(folder, "roots") }, { NODE_EXTRA_CA_CERTS: file }])
      await getInNewProcess(cluster, {}, env);
    await clientOf({ ...cluster, "insecure-skip-tls-verify": true }).get("/");
    expect(api.requests).toHaveLength(4);
  });
});

describe("a busy server", () => {
  test("is asked again after the pause that it names, for a write too", async () => {
    const answers = [429, 503].map((status, i) => ({ status, headers: { "Retry-After": String(i) } }));
    const api = await startApiServer(() => answers.shift());
    const started = performance.now();
    await clientOf(api.cluster).create("/", {});
    expect(performance.now() - started).toBeGreaterThan(990);
    expect(api.requests).toHaveLength(3);
  });

  test.each([
    [429, { "Retry-After": "0" }, 11],
    [429, { "Retry-After": "3600" }, 1],
    [500, {}, 1],
    [403, { "Retry-After": "0" }, 1],
    [401, {}, 1],
  ])("that always answers %i with %j gets %i requests", async (status, headers, count) => {
    const api = await startApiServer(() => ({ status, headers, body: { message: "not now" } }));
    const error = await failureOf(clientOf(api.cluster).get("/pods?limit=1"));
    expect(error).toMatchObject({ status, message: "Kubernetes refused GET /pods: not now" });
    expect(api.requests).toHaveLength(count);
  });

  test("that closes a kept connection is read again, but never written to twice", async () => {
    const used = new WeakSet();
    const api = await startApiServer(({ socket }) => void (used.has(socket) ? socket.destroy() : used.add(socket)));
    const client = clientOf(api.cluster);
    await client.get("/");
    expect(await client.get("/")).toEqual({});
    await expect(client.create("/", {})).rejects.toThrow("does not answer");
    expect(api.requests.map(({ method }) => method)).toEqual(["GET", "GET", "GET", "POST"]);
  });
});
