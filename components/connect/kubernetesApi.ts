import http from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";
import type { V1Secret } from "@kubernetes/client-node" with { "resolution-mode": "import" };
import WebSocket from "ws";
import { messageOf } from "../spec/problem";
import { mapValues } from "../spec/values";
import type { ClusterAccess } from "./connection";
import { type Endpoint, resolveEndpoint } from "./kubeconfig";

export type * as Kube from "@kubernetes/client-node" with { "resolution-mode": "import" };

const REQUEST_TIMEOUT_MS = 10_000;
export const FIELD_MANAGER = "mongodb-replica-set";

export class KubernetesError extends Error {
  constructor(
    message: string,
    /** The HTTP status; absent when the API server did not answer. */
    readonly status?: number,
  ) {
    super(message);
  }
}

/** The path of a collection in a namespace, or of one of its objects. */
export function namespaced(namespace: string, kind: string, name?: string): string {
  const group = { statefulsets: "apis/apps/v1", endpointslices: "apis/discovery.k8s.io/v1" }[kind] ?? "api/v1";
  return `/${group}/namespaces/${namespace}/${kind}${name === undefined ? "" : `/${name}`}`;
}

export function labelSelector(labels: Readonly<Record<string, string>>): { labelSelector: string } {
  return {
    labelSelector: Object.entries(labels)
      .map(([key, value]) => `${key}=${value}`)
      .join(","),
  };
}

export function secretText(secret: V1Secret): Record<string, string | undefined> {
  return mapValues(secret.data ?? {}, (value) => Buffer.from(value, "base64").toString());
}

/** The few REST calls that we make, by path. */
export class KubernetesApi {
  private readonly endpoint: Endpoint;

  constructor(access: ClusterAccess) {
    this.endpoint = resolveEndpoint(access);
  }

  /** Undefined if there is no such object. */
  async get<Result>(path: string): Promise<Result | undefined> {
    const body = await unlessMissing(this.request("GET", path));
    return body === undefined ? undefined : (JSON.parse(body) as Result);
  }

  async list<Item>(path: string, query: Record<string, string> = {}): Promise<Item[]> {
    return (await this.get<{ items: Item[] }>(`${path}?${new URLSearchParams(query).toString()}`))?.items ?? [];
  }

  async create(path: string, body: object): Promise<void> {
    await this.request("POST", `${path}?fieldManager=${FIELD_MANAGER}`, body);
  }

  /** A JSON merge patch: `null` removes a key. */
  async patch(path: string, body: object): Promise<void> {
    await this.request("PATCH", `${path}?fieldManager=${FIELD_MANAGER}`, body);
  }

  async delete(
    path: string,
    options: { gracePeriodSeconds?: number; preconditions?: { uid?: string } } = {},
  ): Promise<void> {
    await unlessMissing(this.request("DELETE", path, options));
  }

  async request(method: string, path: string, body?: object): Promise<string> {
    const { server } = this.endpoint;
    const options = await this.endpoint.requestOptions();
    const payload = body === undefined ? "" : JSON.stringify(body);
    const headers = {
      ...(options.headers as Record<string, string>),
      "Content-Type": method === "PATCH" ? "application/merge-patch+json" : "application/json",
      "Content-Length": Buffer.byteLength(payload),
    };
    const { status, reply } = await new Promise<{ status: number; reply: string }>((resolve, reject) => {
      (server.startsWith("http:") ? http : https)
        .request(
          server + path,
          { ...options, method, headers, signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) },
          (response) => {
            text(response).then((reply) => resolve({ status: response.statusCode ?? 0, reply }), reject);
          },
        )
        .on("error", reject)
        .end(payload);
    }).catch((error: unknown) => {
      throw new KubernetesError(`the Kubernetes API at ${server} does not answer: ${messageOf(error)}`);
    });
    if (status >= 300)
      throw new KubernetesError(`Kubernetes refused ${method} ${path.split("?")[0]}: ${reasonIn(reply)}`, status);
    return reply;
  }

  async openWebSocket(path: string, protocol: string): Promise<WebSocket> {
    const options = (await this.endpoint.requestOptions()) as WebSocket.ClientOptions;
    const url = this.endpoint.server.replace(/^http/, "ws") + path;
    return new WebSocket(url, protocol, { ...options, handshakeTimeout: REQUEST_TIMEOUT_MS, perMessageDeflate: false });
  }
}

function reasonIn(reply: string): string {
  try {
    return (JSON.parse(reply) as { message: string }).message;
  } catch {
    return reply.slice(0, 200);
  }
}

async function unlessMissing(request: Promise<string>): Promise<string | undefined> {
  return request.catch((error: unknown) => {
    if (error instanceof KubernetesError && error.status === 404) return undefined;
    throw error;
  });
}
