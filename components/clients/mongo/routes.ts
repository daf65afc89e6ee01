// For each kind of connection: where a member's socket is, and how to log in there.
import { X509Certificate, createHmac } from "node:crypto";
import { checkServerIdentity } from "node:tls";
import type { MongoClientOptions } from "mongodb";
import { type SetName, isOwnHost, podOfHost, runtimeSecretName } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { withRunbook } from "../../shared/runbooks";
import { keysIn, speaksTls } from "../../shared/security";
import { splitHost } from "../../shared/setConfig";
import { OPERATOR, isRouterOf } from "../../shared/sharding";
import type { DirectConnection } from "../connection";
import type { KubernetesApi } from "../kubernetes/api";
import { type PortForward, forwardPort } from "../kubernetes/portForward";
import { type RuntimeState, type StoredRuntime, readRuntime, trustBundle } from "../kubernetes/runtimeSecret";

const CLIENT_AUTH = "1.3.6.1.5.5.7.3.2";

export interface Route {
  /** host:port to dial. */
  readonly address: string;
  readonly options: MongoClientOptions;
  /** Tried in order; none where the set has no access control. */
  readonly logins: readonly MongoClientOptions[];
  readonly forward?: PortForward;
  /** Filled in by the latest TLS handshake. */
  readonly peer?: { fingerprint?: string };
}

export type Router = (host: string) => Promise<Route>;

function systemLogin(key: string): MongoClientOptions {
  return { auth: { username: "__system", password: key }, authSource: "local", authMechanism: "SCRAM-SHA-256" };
}

/** It follows from the key, so whoever has the key can make the user again, and nothing more is stored. */
export function operatorPassword(key: string): string {
  return createHmac("sha256", key).update(OPERATOR).digest("hex");
}

export function operatorLogin(key: string): MongoClientOptions {
  const auth = { username: OPERATOR, password: operatorPassword(key) };
  return { auth, authSource: "admin", authMechanism: "SCRAM-SHA-256" };
}

export function directRouter({ username, password, authSource = "admin", keyfile, tls }: DirectConnection): Router {
  const logins =
    username === undefined ? keysIn(keyfile ?? "").map(systemLogin) : [{ auth: { username, password }, authSource }];
  const options =
    typeof tls === "object"
      ? { tls: true, ca: tls.ca, cert: tls.certificateKey, key: tls.certificateKey }
      : { tls: tls ?? false };
  return (address) => Promise.resolve({ address, options, logins });
}

/** The members' certificate, for a member outside the stack, which may want a certificate from every client. */
function clientCertificateOf({ served }: RuntimeState): MongoClientOptions {
  // Node.js gives the extended key usage under this name, and nothing where the certificate allows every usage.
  const usages: string[] | undefined = served && new X509Certificate(served.chain).keyUsage;
  return usages?.includes(CLIENT_AUTH) === false ? {} : { cert: served?.chain, key: served?.key };
}

export function kubernetesRouter(api: KubernetesApi, set: SetName): Router {
  // Members that connect at the same moment share one read; a later connection sees a later stage.
  let reading: Promise<StoredRuntime | undefined> | undefined;
  return async (host) => {
    reading ??= readRuntime(api, set).finally(() => (reading = undefined));
    const state = (await reading)?.state;
    if (state === undefined) {
      throw new Refusal(
        withRunbook(
          `Secret ${set.namespace}/${runtimeSecretName(set.name)} is missing; check the kubeconfig and context, or run pulumi up`,
          "the-statefulset-or-the-runtime-secret-is-missing",
        ),
      );
    }
    const { hostname, port } = splitHost(host);
    const peer: Route["peer"] = {};
    const options: MongoClientOptions = speaksTls(state.tlsMode)
      ? {
          tls: true,
          ca: trustBundle(state),
          ...(!isOwnHost(set, host) && clientCertificateOf(state)),
          // The socket leads to 127.0.0.1, but the certificate must name the member.
          servername: hostname,
          checkServerIdentity: (_, certificate) => {
            peer.fingerprint = certificate.fingerprint256;
            return checkServerIdentity(hostname, certificate);
          },
        }
      : {};
    const logins = state.keys.map((key) => (isRouterOf(set, host) ? operatorLogin : systemLogin)(key.value));
    const target = podOfHost(host);
    if (target === undefined) return { address: host, options, logins };
    const forward = await forwardPort(api, target.namespace, target.pod, port);
    return { address: `127.0.0.1:${forward.port}`, options, logins, forward, peer };
  };
}
