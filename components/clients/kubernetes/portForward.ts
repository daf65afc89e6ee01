import { once } from "node:events";
import { type AddressInfo, type Socket, createServer } from "node:net";
import { messageOf } from "../../shared/problem";
import { type KubernetesApi, namespaced } from "./api";

export interface PortForward {
  /** On 127.0.0.1. */
  readonly port: number;
  /** Why the last connection failed; the driver sees only a closed socket. */
  lastError?: string;
  close(): void;
}

const DATA_CHANNEL = 0;
/** Each channel opens with the number of its port. */
const PORT_HEADER_BYTES = 2;

export async function forwardPort(
  api: KubernetesApi,
  namespace: string,
  pod: string,
  port: number,
): Promise<PortForward> {
  const sockets = new Set<Socket>();
  const server = createServer({ pauseOnConnect: true, noDelay: true }, (socket) => {
    const fail = (error: unknown): void => {
      if (!socket.destroyed) forward.lastError = `port-forward to ${pod}: ${messageOf(error)}`;
      socket.destroy();
    };
    sockets.add(socket);
    socket.on("error", fail).on("close", () => sockets.delete(socket));
    relay(api, `${namespaced(namespace, "pods", pod)}/portforward?ports=${port}`, socket, fail).catch(fail);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const forward: PortForward = {
    port: (server.address() as AddressInfo).port,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  return forward;
}

async function relay(api: KubernetesApi, path: string, socket: Socket, fail: (error: unknown) => void): Promise<void> {
  const tunnel = await api.openWebSocket(path, "v4.channel.k8s.io");
  const opened = new Set<number>();
  tunnel.on("error", fail);
  tunnel.on("close", () => socket.end());
  tunnel.on("open", () =>
    socket.on("data", (data) => tunnel.send(Buffer.concat([Buffer.of(DATA_CHANNEL), data]))).resume(),
  );
  tunnel.on("message", (frame: Buffer) => {
    const channel = frame[0] ?? DATA_CHANNEL;
    const payload = frame.subarray(opened.has(channel) ? 1 : 1 + PORT_HEADER_BYTES);
    opened.add(channel);
    if (payload.length === 0) return;
    if (channel === DATA_CHANNEL) socket.write(payload);
    else fail(payload.includes("connection refused") ? "mongod is not listening" : payload.toString());
  });
  if (socket.destroyed) tunnel.terminate();
  else socket.on("close", () => tunnel.terminate());
}
