import { once } from "node:events";
import { connect, createServer } from "node:net";
import { freePort } from "./mongod";

const LOCAL_TIME_FIELD = Buffer.from("\x09localTime\0");

/** A loopback proxy in front of one mongod that has wire compression off. */
export async function startWireProxy(mongod) {
  const sockets = new Set();
  const server = createServer((client) => {
    if (proxy.hangs) {
      sockets.add(client.on("error", () => undefined).resume());
      return void proxy.hanging.push(client);
    }
    const upstream = connect(mongod.port, "127.0.0.1");
    const hangUp = () => [client, upstream].forEach((socket) => socket.destroy());
    for (const socket of [client, upstream]) {
      sockets.add(socket.setNoDelay());
      socket.on("error", hangUp).on("close", () => (sockets.delete(socket), hangUp()));
    }
    client.on("data", (data) => (proxy.drops(data) ? hangUp() : upstream.write(data)));
    upstream.on("data", (data) => {
      const at = data.indexOf(LOCAL_TIME_FIELD) + LOCAL_TIME_FIELD.length;
      if (proxy.clockShiftMs !== 0 && at >= LOCAL_TIME_FIELD.length && at + 8 <= data.length) {
        data.writeBigInt64LE(data.readBigInt64LE(at) + BigInt(proxy.clockShiftMs), at);
      }
      if (proxy.delayMs === 0) client.write(data);
      else setTimeout(() => client.write(data), proxy.delayMs);
    });
  });
  const port = await freePort();
  await once(server.listen(port, "127.0.0.1"), "listening");
  const proxy = {
    host: `127.0.0.1:${port}`,
    /** Whether these bytes from a client end its connection. */
    drops: (_request) => false,
    /** New connections get no answer, ever, like those to an address that has vanished. */
    hangs: false,
    hanging: [],
    /** Added to the time of day that the member reports in `hello`. */
    clockShiftMs: 0,
    /** Each reply is this late, as on a slow link. */
    delayMs: 0,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  return proxy;
}
