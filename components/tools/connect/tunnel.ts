// A way from this machine to a set's members through the Kubernetes API, and the URI that takes it.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { connect as connectTls } from "node:tls";
import { isKubernetes } from "../../clients/connection";
import { type Kube, KubernetesApi, labelSelector, namespaced } from "../../clients/kubernetes/api";
import { type PortForward, forwardPort, relayToPod } from "../../clients/kubernetes/portForward";
import { withAcceptedCredentials } from "../../clients/kubernetes/storedAccess";
import { type Listener, listenOnLoopback } from "../../clients/listener";
import { MemberPool } from "../../clients/mongo/memberPool";
import { resolveMembership } from "../../schema/membership";
import { type SetName, memberHost, selectorLabels, shortName } from "../../shared/names";
import { Refusal } from "../../shared/problem";
import { PORT, clientHostsOf, splitHost } from "../../shared/setConfig";
import { routersName } from "../../shared/sharding";
import { loginOptions, uriOf } from "../../shared/uri";
import { clusterIn, declaredDatabaseIn, exportStack, outputsIn } from "../stackInputs";
import type { TargetChoice } from "../target";
import { type LoginChoice, loginOf } from "./login";
import { acceptSocks } from "./socks";

export interface TunnelChoice extends Omit<TargetChoice, "uri">, LoginChoice {
  readonly stack: string;
  /** One plain connection to the member that is primary, for a client with no SOCKS. */
  readonly direct?: boolean;
}

export interface Tunnel {
  readonly uri: string;
  readonly uriWithoutPassword: string;
  close(): void;
}

interface Route {
  readonly api: KubernetesApi;
  /** Whose pods the tunnel reaches: a set's, or a cluster's routers. */
  readonly set: SetName;
  /** Absent for routers. */
  readonly name?: string;
  readonly clusterDomain: string;
  readonly seeds: readonly string[];
  /** Present where the set has TLS. */
  readonly ca?: string;
  /** The certificate and key of a user that logs in with them. */
  readonly pem?: string;
}

interface Way {
  readonly hosts: readonly string[];
  readonly options: Readonly<Record<string, string | undefined>>;
  close(): void;
}

/** The password and the CA come from the stack's state, so the runtime Secret, and with it `__system`, is never used. */
export async function openTunnel({ stack, cwd, set: choice, direct, ...chosenLogin }: TunnelChoice): Promise<Tunnel> {
  const state = await exportStack(stack, cwd);
  const { inputs } = declaredDatabaseIn(state, choice);
  const { connection, workload, replicaSetName: name } = inputs;
  if (!isKubernetes(connection) || workload === undefined)
    throw new Refusal(`${name} does not run on Kubernetes, so connect to its members directly`);
  if (workload.paused) throw new Refusal(`${name} is paused; take paused out and run pulumi up`);
  const accepted = await withAcceptedCredentials(connection);
  const { pem, ...login } = await loginOf(state, inputs, accepted, chosenLogin);
  const set = accepted.kubernetes;
  const { routers } = clusterIn(state, inputs) ?? {};
  const route = {
    api: new KubernetesApi(set),
    ...(routers
      ? { set: { ...set, name: routersName(set.name) }, seeds: routers }
      : { set, name, seeds: clientHostsOf(resolveMembership(inputs.members, inputs).config) }),
    clusterDomain: workload.clusterDomain,
    ca: outputsIn<{ certificates: string }>(state, "TrustBundle", inputs)[0]?.certificates,
    pem,
  };
  const way = await (direct ? toPrimary(route) : throughSocks(route));
  const options = { ...loginOptions(login), ...way.options };
  return {
    uri: uriOf("mongodb", way.hosts, login, options),
    uriWithoutPassword: uriOf("mongodb", way.hosts, { ...login, password: undefined }, options),
    close: () => way.close(),
  };
}

/** The pod behind a host, only if that is a member of this set. */
async function memberPodAt({ api, set, clusterDomain }: Route, host: string): Promise<string | undefined> {
  const pod = /^[a-z0-9-]+(?=\.)/.exec(host)?.[0];
  if (pod === undefined || host !== memberHost(set, clusterDomain, pod)) return undefined;
  const labels = (await api.get<Kube.V1Pod>(namespaced(set.namespace, "pods", pod)))?.metadata?.labels ?? {};
  return Object.entries(selectorLabels(set.name)).every(([key, value]) => labels[key] === value) ? pod : undefined;
}

/** In a folder that only this user can read. */
function tlsFilesOf({ ca, pem }: Route): Omit<Way, "hosts"> {
  if (ca === undefined) return { options: {}, close: () => undefined };
  const folder = mkdtempSync(join(tmpdir(), "replset-"));
  const saved = (name: string, text: string): string => {
    writeFileSync(join(folder, name), text, { mode: 0o600 });
    return join(folder, name);
  };
  return {
    options: { tls: "true", tlsCAFile: saved("ca.crt", ca), tlsCertificateKeyFile: pem && saved("tls.pem", pem) },
    close: () => rmSync(folder, { recursive: true, force: true }),
  };
}

async function throughSocks(route: Route): Promise<Way> {
  const { api, set, name, seeds } = route;
  // Better an error now than a driver that waits for 30 s.
  await api.list(namespaced(set.namespace, "pods"), { ...labelSelector(selectorLabels(set.name)), limit: "1" });
  const listener = await listenOnLoopback(async (socket) => {
    const pod = await acceptSocks(socket, (hostname, port) => memberPodAt(route, `${hostname}:${port}`));
    if (pod !== undefined) await relayToPod(api, { ...set, pod, port: PORT }, socket, () => socket.destroy());
  });
  const tls = tlsFilesOf(route);
  return {
    hosts: seeds,
    options: {
      replicaSet: name,
      ...tls.options,
      proxyHost: "127.0.0.1",
      proxyPort: String(listener.port),
    },
    close() {
      listener.close();
      tls.close();
    },
  };
}

/** TLS ends here, where the certificate can be checked against the member's name. The client would see only 127.0.0.1. */
async function toPrimary(route: Route): Promise<Way> {
  const { api, set, seeds, ca } = route;
  const forwardTo = (host: string): Promise<PortForward> => forwardPort(api, set.namespace, shortName(host), PORT);
  const tlsFor = (host: string): object => ({ ca, servername: splitHost(host).hostname });
  const pool = new MemberPool(async (host) => {
    const forward = await forwardTo(host);
    const options = ca === undefined ? {} : { tls: true, ...tlsFor(host) };
    return { address: `127.0.0.1:${forward.port}`, options, logins: [], forward };
  });
  const primary = await pool.primary(seeds).finally(() => pool.close());
  const forward = await forwardTo(primary);
  // If we presented a user's certificate, anyone on this machine could log in through the port. So its client speaks TLS.
  const clientTls = route.pem === undefined ? undefined : tlsFilesOf(route);
  const listener: Listener =
    ca === undefined || clientTls
      ? forward
      : await listenOnLoopback((socket) =>
          pipeline(socket, connectTls({ host: "127.0.0.1", port: forward.port, ...tlsFor(primary) }), socket),
        );
  return {
    hosts: [`127.0.0.1:${listener.port}`],
    options: { directConnection: "true", ...clientTls?.options, tlsAllowInvalidHostnames: clientTls && "true" },
    close() {
      listener.close();
      forward.close();
      clientTls?.close();
    },
  };
}
