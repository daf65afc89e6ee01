// Lets OpenSSL, which mongod uses too, judge a certificate: a TLS handshake in memory.
import { once } from "node:events";
import { duplexPair } from "node:stream";
import { TLSSocket, connect, createSecureContext } from "node:tls";
import { messageOf } from "../../shared/problem";

/** The level of the official images, at which mongod refuses a short RSA key and a SHA-1 signature. */
const CIPHERS = "DEFAULT:@SECLEVEL=2";

/** Why a client that trusts `ca` rejects a server with this certificate, whatever the server's name. */
export async function handshakeFault(
  ca: string,
  { chain, key }: { readonly chain: string; readonly key: string },
): Promise<string | undefined> {
  const [near, far] = duplexPair();
  try {
    const secureContext = createSecureContext({ cert: chain, key, ciphers: CIPHERS });
    const server = new TLSSocket(far, { isServer: true, secureContext });
    const client = connect({ socket: near, ca, ciphers: CIPHERS, checkServerIdentity: () => undefined });
    server.on("error", (error: Error) => client.destroy(error));
    await once(client, "secureConnect");
    return undefined;
  } catch (error) {
    // That says more about this machine's clock than about the certificate.
    return (error as NodeJS.ErrnoException).code === "CERT_NOT_YET_VALID" ? undefined : messageOf(error);
  } finally {
    near.destroy();
    far.destroy();
  }
}
