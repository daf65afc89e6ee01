// The server's half of SOCKS5 (RFC 1928), for CONNECT to a host name with no login.
import type { Socket } from "node:net";

const VERSION = 5;
const NO_LOGIN = 0;
const NO_METHOD = 0xff;
const CONNECT = 1;
const HOST_NAME = 3;
const REPLY = { granted: 0, notAllowed: 2 } as const;

/** Exactly this many bytes, and none beyond them: what follows the handshake belongs to the member. */
function read(socket: Socket, length: number): Promise<Buffer> {
  if (length === 0) return Promise.resolve(Buffer.alloc(0));
  return new Promise((resolve, reject) => {
    const closed = (): void => reject(new Error("the client left"));
    const attempt = (): void => {
      const bytes = socket.read(length) as Buffer | null;
      if (bytes === null) return;
      socket.off("readable", attempt).off("close", closed);
      if (bytes.length === length) resolve(bytes);
      else closed();
    };
    socket.on("readable", attempt).on("close", closed);
    attempt();
  });
}

/** Answers the handshake. Gives what `admit` makes of the destination, or undefined if the client was turned away. */
export async function acceptSocks<Destination>(
  socket: Socket,
  admit: (hostname: string, port: number) => Promise<Destination | undefined>,
): Promise<Destination | undefined> {
  const [version, methodCount = 0] = await read(socket, 2);
  if (version !== VERSION || !(await read(socket, methodCount)).includes(NO_LOGIN))
    return void socket.end(Buffer.of(VERSION, NO_METHOD));
  socket.write(Buffer.of(VERSION, NO_LOGIN));

  const reply = (code: number): Buffer => Buffer.of(VERSION, code, 0, 1, 0, 0, 0, 0, 0, 0);
  const [, command, , addressType, length = 0] = await read(socket, 5);
  const address = command === CONNECT && addressType === HOST_NAME ? await read(socket, length + 2) : undefined;
  const destination = address && (await admit(address.toString("latin1", 0, length), address.readUInt16BE(length)));
  if (destination === undefined) return void socket.end(reply(REPLY.notAllowed));
  socket.write(reply(REPLY.granted));
  return destination;
}
