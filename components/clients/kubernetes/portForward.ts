import type { Socket } from "node:net";
import { messageOf } from "../../shared/problem";
import { type Listener, listenOnLoopback } from "../listener";
import { type KubernetesApi, namespaced } from "./api";

export interface PortForward extends Listener {
  /** Why the last connection failed; the driver sees only a closed socket. */
  lastError?: string;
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
  const forward: PortForward = await listenOnLoopback((socket) => {
    const fail = (error: unknown): void => {
      if (!socket.destroyed) forward.lastError = `port-forward to ${pod}: ${messageOf(error)}`;
      socket.destroy();
    };
    return relayToPod(api, { namespace, pod, port }, socket, fail).catch(fail);
  });
  return forward;
}

/** Carries a socket to a pod's port and back. Each side is read only as fast as the other takes the data. */
export async function relayToPod(
  api: KubernetesApi,
  { namespace, pod, port }: { namespace: string; pod: string; port: number },
  socket: Socket,
  fail: (error: unknown) => void,
): Promise<void> {
  const tunnel = await api.openWebSocket(
    `${namespaced(namespace, "pods", pod)}/portforward?ports=${port}`,
    "v4.channel.k8s.io",
  );
  const send = (data: Buffer): void => {
    socket.pause();
    tunnel.send(Buffer.concat([Buffer.of(DATA_CHANNEL), data]), () => socket.resume());
  };
  socket.on("drain", () => tunnel.resume());
  const opened = new Set<number>();
  tunnel.on("error", fail);
  tunnel.on("close", () => socket.end());
  tunnel.on("open", () => socket.on("data", send).resume());
  tunnel.on("message", (frame: Buffer) => {
    const channel = frame[0] ?? DATA_CHANNEL;
    const payload = frame.subarray(opened.has(channel) ? 1 : 1 + PORT_HEADER_BYTES);
    opened.add(channel);
    if (payload.length === 0) return;
    if (channel !== DATA_CHANNEL)
      fail(payload.includes("connection refused") ? "mongod is not listening" : payload.toString());
    else if (!socket.write(payload)) tunnel.pause();
  });
  if (socket.destroyed) tunnel.terminate();
  else socket.on("close", () => tunnel.terminate());
}
