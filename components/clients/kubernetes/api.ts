import http from "node:http";
import https from "node:https";
import type { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import type { V1Secret } from "@kubernetes/client-node" with { "resolution-mode": "import" };
import WebSocket from "ws";
import { messageOf } from "../../shared/problem";
import { mapValues } from "../../shared/values";
import type { ClusterAccess } from "../connection";
import { debugRequest } from "../debugLog";
import type { Endpoint, EndpointOptions } from "./endpoint";
import { resolveEndpoint } from "./kubeconfig";

export type * as Kube from "@kubernetes/client-node" with { "resolution-mode": "import" };

const REQUEST_TIMEOUT_MS = 10_000;
/** As in client-go. */
const MAX_RETRIES = 10;
/** A server that asks for a longer pause than this has refused. */
const MAX_RETRY_AFTER_SECONDS = 60;
export const FIELD_MANAGER = "mongodb-replica-set";

export class KubernetesError extends Error {
  constructor(
    message: string,
    /** The HTTP status; absent when the API server was not reached. */
    readonly status?: number,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

interface Reply {
  readonly status: number;
  readonly body: string;
  readonly retryAfter?: string;
}

const API_GROUPS: Readonly<Record<string, string>> = {
  deployments: "apis/apps/v1",
  statefulsets: "apis/apps/v1",
  jobs: "apis/batch/v1",
  leases: "apis/coordination.k8s.io/v1",
  endpointslices: "apis/discovery.k8s.io/v1",
};

/** The path of a collection in a namespace, or of one of its objects. */
export function namespaced(namespace: string, kind: string, name?: string): string {
  const group = API_GROUPS[kind] ?? "api/v1";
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
    const body = await unlessStatus(404, this.request("GET", path));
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
    await unlessStatus(404, this.request("DELETE", path, options));
  }

  /** Tries again where the server asks for that, and once with new credentials if it rejects those of a plugin. */
  async request(method: string, path: string, body?: object): Promise<string> {
    const payload = body === undefined ? "" : JSON.stringify(body);
    let hasRenewed = false;
    for (let retries = 0; ; retries++) {
      const options = await this.requestOptions();
      const reply = await this.send(method, path, payload, options);
      if (reply.status < 300) return reply.body;
      if (reply.status === 401 && options.discardCredentials !== undefined && !hasRenewed) {
        options.discardCredentials();
        hasRenewed = true;
        continue;
      }
      const seconds = retryDelayOf(reply);
      if (seconds === undefined || retries >= MAX_RETRIES)
        throw new KubernetesError(`Kubernetes refused ${nameOf(method, path)}: ${reasonIn(reply.body)}`, reply.status);
      await sleep(seconds * 1000);
    }
  }

  /** A body that may be too large to hold, such as a log. */
  async stream(path: string, signal?: AbortSignal): Promise<Readable> {
    const url = this.endpoint.server + path;
    const options = { ...(await this.requestOptions()), timeout: REQUEST_TIMEOUT_MS, signal };
    const logOutcome = debugRequest("kubernetes", nameOf("STREAM", path));
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      const request = (url.startsWith("http:") ? http : https).get(url, options, resolve).on("error", reject);
      request.on("timeout", () => request.destroy(new Error(`no answer within ${REQUEST_TIMEOUT_MS / 1000} s`)));
    });
    logOutcome(String(response.statusCode));
    if (response.statusCode === 200) return response;
    const reason = reasonIn(await text(response));
    throw new KubernetesError(`Kubernetes refused ${nameOf("GET", path)}: ${reason}`, response.statusCode);
  }

  async openWebSocket(path: string, protocol: string): Promise<WebSocket> {
    const options = await this.requestOptions();
    const logOutcome = debugRequest("kubernetes", nameOf("WebSocket", path));
    const socket = new WebSocket(this.endpoint.server.replace(/^http/, "ws") + path, protocol, {
      ...(options as WebSocket.ClientOptions),
      handshakeTimeout: REQUEST_TIMEOUT_MS,
      perMessageDeflate: false,
    });
    socket.once("open", () => logOutcome("open"));
    socket.once("error", ({ message }) => {
      logOutcome(message);
      if (message.endsWith("server response: 401")) options.discardCredentials?.();
    });
    return socket;
  }

  private requestOptions(): Promise<EndpointOptions> {
    return this.endpoint.requestOptions().catch((error: unknown) => {
      const message = `could not log in to the Kubernetes API at ${this.endpoint.server}: ${messageOf(error)}`;
      throw new KubernetesError(message, undefined, { cause: error });
    });
  }

  private async send(method: string, path: string, payload: string, options: EndpointOptions): Promise<Reply> {
    const { server, proxy } = this.endpoint;
    const logOutcome = debugRequest("kubernetes", nameOf(method, path));
    try {
      const reply = await exchange(server + path, { ...options, method }, payload);
      logOutcome(String(reply.status));
      return reply;
    } catch (error) {
      logOutcome(messageOf(error));
      const way = proxy === undefined ? "" : ` through the proxy ${proxy}`;
      const message = `the Kubernetes API at ${server} does not answer${way}: ${messageOf(error)}`;
      throw new KubernetesError(message, undefined, { cause: error });
    }
  }
}

function exchange(url: string, options: EndpointOptions, payload: string): Promise<Reply> {
  const headers = {
    ...options.headers,
    "Content-Type": options.method === "PATCH" ? "application/merge-patch+json" : "application/json",
    "Content-Length": Buffer.byteLength(payload),
  };
  let timer: NodeJS.Timeout | undefined;
  return new Promise<Reply>((resolve, reject) => {
    const request = (url.startsWith("http:") ? http : https).request(url, { ...options, headers }, (response) => {
      const [status, retryAfter] = [response.statusCode ?? 0, response.headers["retry-after"]];
      text(response).then((body) => resolve({ status, body, retryAfter }), reject);
    });
    request.on("error", (error: NodeJS.ErrnoException) => {
      // A server may close an idle connection just as we use it again. Only a read is safe to repeat.
      const isStale = request.reusedSocket && error.code === "ECONNRESET" && options.method === "GET";
      if (isStale) resolve(exchange(url, options, payload));
      else reject(error);
    });
    // Destroying the request is not enough: while it waits for a proxy, it has no socket and reports nothing.
    timer = setTimeout(() => {
      const error = new Error(`no answer within ${REQUEST_TIMEOUT_MS / 1000} s`);
      reject(error);
      request.destroy(error);
    }, REQUEST_TIMEOUT_MS);
    request.end(payload);
  }).finally(() => clearTimeout(timer));
}

/** Without the query, which for pods/exec holds a whole command. */
function nameOf(method: string, path: string): string {
  return `${method} ${path.split("?")[0]}`;
}

/** As in client-go: a 429 or a 5xx is tried again only if it says when. */
function retryDelayOf({ status, retryAfter = "" }: Reply): number | undefined {
  const isAsked = (status === 429 || status >= 500) && /^\d+$/.test(retryAfter);
  return isAsked && Number(retryAfter) <= MAX_RETRY_AFTER_SECONDS ? Number(retryAfter) : undefined;
}

function reasonIn(reply: string): string {
  try {
    return (JSON.parse(reply) as { message: string }).message;
  } catch {
    return reply.slice(0, 200);
  }
}

function unlessStatus<Result>(status: number, request: Promise<Result>): Promise<Result | undefined> {
  return request.catch((error: unknown) => {
    if (hasStatus(error, status)) return undefined;
    throw error;
  });
}

/** Undefined if this identity may not make the request. */
export function unlessForbidden<Result>(request: Promise<Result>): Promise<Result | undefined> {
  return unlessStatus(403, request);
}

export function hasStatus(error: unknown, ...statuses: readonly number[]): error is KubernetesError {
  return error instanceof KubernetesError && statuses.includes(error.status ?? 0);
}
