import { once } from "node:events";
import { type AddressInfo, type Socket, createServer } from "node:net";

export interface Listener {
  /** On 127.0.0.1. */
  readonly port: number;
  close(): void;
}

/** A connection whose `serve` fails is closed, which is all that a driver needs to know. */
export async function listenOnLoopback(serve: (socket: Socket) => Promise<void>): Promise<Listener> {
  const sockets = new Set<Socket>();
  const server = createServer({ pauseOnConnect: true, noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.on("error", () => socket.destroy()).on("close", () => sockets.delete(socket));
    serve(socket).catch(() => socket.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    port: (server.address() as AddressInfo).port,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
