// Stand-ins on loopback for what lies between a kubeconfig and a cluster: a TLS server, and proxies.
import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import net from "node:net";
import { onTestFinished } from "vitest";
import { WebSocketServer } from "ws";
import { createAuthority, issueCertificate } from "../../components/converge/security/authority";

/** Go never sends loopback through a proxy, so the server has a name. Only the proxies here know where it leads. */
export const SERVER_NAME = "api.cluster.test";

export const base64 = (text) => Buffer.from(text).toString("base64");

export function kubeconfigOf(cluster, user) {
  return JSON.stringify({
    "current-context": "test",
    contexts: [{ name: "test", context: { cluster: "test", user: "test" } }],
    clusters: [{ name: "test", cluster }],
    users: [{ name: "test", user }],
  });
}

async function listenForTest(server) {
  const sockets = [];
  server.on("connection", (socket) => sockets.push(socket.on("error", () => undefined)));
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

/**
 * Its certificate comes from an intermediate CA. `answer(request)` gives `{ status, headers, body }`, by default an
 * empty object; a WebSocket echoes.
 */
export async function startApiServer(answer = (_request) => ({})) {
  const [root, issuer] = [await createAuthority("root"), await createAuthority("intermediate")];
  const { chain, key } = await issueCertificate(issuer, root, [SERVER_NAME], 1);
  const server = https.createServer({
    cert: chain,
    key,
    ca: root.certificate,
    requestCert: true,
    rejectUnauthorized: false,
  });
  const api = { root, intermediate: chain.slice(chain.lastIndexOf("-----BEGIN")), requests: [], handshakes: 0 };
  const record = (request) => {
    const { method, url, headers, socket } = request;
    const client = socket.authorized ? socket.getPeerCertificate().subjectaltname : undefined;
    api.requests.push({ method, url, authorization: headers.authorization, client });
    return answer(request) ?? {};
  };
  server.on("secureConnection", () => api.handshakes++);
  server.on("request", (request, response) => {
    const { status = 200, headers = {}, body = {} } = record(request);
    response.writeHead(status, headers).end(JSON.stringify(body));
  });
  const verifyClient = ({ req }, done) => {
    const { status } = record(req);
    done(status === undefined, status);
  };
  new WebSocketServer({ server, verifyClient }).on("connection", (socket) =>
    socket.on("message", (data) => socket.send(data)),
  );
  const port = await listenForTest(server);
  const ca = { "certificate-authority-data": base64(root.certificate) };
  return Object.assign(api, {
    port,
    cluster: { server: `https://127.0.0.1:${port}`, "tls-server-name": SERVER_NAME, ...ca },
    namedCluster: { server: `https://${SERVER_NAME}:${port}`, ...ca },
  });
}

function join(client, port, greeting) {
  const upstream = net.connect(port, "127.0.0.1", () => {
    client.write(greeting);
    client.pipe(upstream).pipe(client);
  });
  upstream.on("error", () => client.destroy());
  client.on("close", () => upstream.destroy());
}

/** Whatever host it is asked for, it connects to `port` on loopback. With no port, it never answers. */
export async function startHttpProxy(port) {
  const tunnels = [];
  const server = http.createServer().on("connect", ({ url, headers }, client) => {
    tunnels.push({ target: url, login: headers["proxy-authorization"] });
    if (port !== undefined) join(client, port, "HTTP/1.1 200 OK\r\n\r\n");
  });
  return { tunnels, address: `127.0.0.1:${await listenForTest(server)}` };
}

/** SOCKS 5 with no login, as `ssh -D` offers. */
export async function startSocksProxy(port) {
  const tunnels = [];
  const BY_NAME = 3;
  const server = net.createServer(async (client) => {
    await once(client, "data");
    client.write(Buffer.of(5, 0));
    const [request] = await once(client, "data");
    const host = request[3] === BY_NAME ? request.subarray(5, -2).toString() : "an address";
    tunnels.push({ target: `${host}:${request.readUInt16BE(request.length - 2)}` });
    join(client, port, Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
  });
  return { tunnels, address: `127.0.0.1:${await listenForTest(server)}` };
}
