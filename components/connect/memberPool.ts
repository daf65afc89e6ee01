import { type Document, MongoClient, type MongoClientOptions, MongoServerError } from "mongodb";
import { shortName } from "../spec/names";
import { Refusal, messageOf } from "../spec/problem";
import { withPort } from "../spec/setConfig";
import { type Connection, isKubernetes } from "./connection";
import { KubernetesApi } from "./kubernetesApi";
import { type Route, type Router, directRouter, kubernetesRouter } from "./routes";

const AUTHENTICATION_FAILED = 18;
const CONNECT_TIMEOUT_MS = 5000;
const COMMAND_TIMEOUT_MS = 30_000;

export interface CommandOptions {
  /** @default "admin" */
  readonly db?: string;
  readonly timeoutMs?: number;
  /** Without a login, on a connection of its own. */
  readonly anonymous?: boolean;
}

export interface Hello {
  readonly ismaster: boolean;
  readonly secondary?: boolean;
  readonly arbiterOnly?: boolean;
  readonly setName?: string;
  readonly isreplicaset?: boolean;
  readonly primary?: string;
  readonly me?: string;
  readonly hosts?: string[];
  readonly localTime: Date;
  readonly maxWireVersion: number;
  readonly topologyVersion?: { readonly processId: unknown };
}

interface Link {
  readonly client: MongoClient;
  readonly route: Route;
}

export function serverCode(error: unknown): number | undefined {
  return error instanceof MongoServerError ? Number(error.code) : undefined;
}

export function isLoginRefused(error: unknown): boolean {
  return serverCode(error) === AUTHENTICATION_FAILED;
}

/** One direct connection to each member, opened when first needed and again after it breaks. */
export class MemberPool {
  private readonly links = new Map<string, Promise<Link>>();

  constructor(readonly router: Router) {}

  static for(connection: Connection = {}): MemberPool {
    return new MemberPool(
      isKubernetes(connection)
        ? kubernetesRouter(new KubernetesApi(connection.kubernetes), connection.kubernetes)
        : directRouter(connection),
    );
  }

  /** Logged in, except on an arbiter. Reads are allowed on a secondary. */
  async client(host: string): Promise<MongoClient> {
    let link = this.links.get(host);
    if (link === undefined) this.links.set(host, (link = this.open(host, false)));
    try {
      return (await link).client;
    } catch (error) {
      if (this.links.get(host) === link) this.links.delete(host);
      throw error;
    }
  }

  async command<Reply = Document>(host: string, command: Document, options: CommandOptions = {}): Promise<Reply> {
    const { db = "admin", timeoutMs = COMMAND_TIMEOUT_MS } = options;
    const own = options.anonymous ? await this.open(host, true) : undefined;
    try {
      const client = own?.client ?? (await this.client(host));
      return (await within(timeoutMs, client.db(db).command(command, { readPreference: "primaryPreferred" }))) as Reply;
    } catch (error) {
      if (serverCode(error) === undefined || isLoginRefused(error)) this.forget(host);
      throw error;
    } finally {
      if (own !== undefined) closeLink(own);
    }
  }

  /** `isMaster`, because the first 4.4 releases lack `hello`. */
  hello(host: string, options: CommandOptions = {}): Promise<Hello> {
    return this.command<Hello>(host, { isMaster: 1 }, { timeoutMs: CONNECT_TIMEOUT_MS, ...options });
  }

  /** The writable primary, found through any of these members. */
  async primary(hosts: readonly string[]): Promise<string> {
    const follow = async (host: string): Promise<string> => {
      const { ismaster, primary } = await this.hello(host);
      if (ismaster) return host;
      if (primary !== undefined && (await this.hello(primary)).ismaster) return primary;
      throw new Error("it knows no primary");
    };
    return Promise.any(hosts.map(withPort).map(follow)).catch((failure: AggregateError) => {
      const reasons = failure.errors.map((error, i) => `${shortName(hosts[i] ?? "")}: ${messageOf(error)}`);
      throw new Refusal(`no primary was found (${reasons.join("; ")})`);
    });
  }

  /** The SHA-256 fingerprint of the certificate that a pod served on the open connection. */
  async fingerprint(host: string): Promise<string | undefined> {
    return (await this.links.get(host))?.route.peer?.fingerprint;
  }

  /** Drops the connection, so that the next one logs in afresh. */
  forget(host: string): void {
    this.links.get(host)?.then(closeLink, () => undefined);
    this.links.delete(host);
  }

  close(): void {
    for (const host of [...this.links.keys()]) this.forget(host);
  }

  private async open(host: string, anonymous: boolean): Promise<Link> {
    const route = await this.router(host);
    let failure: unknown;
    for (const login of anonymous || route.logins.length === 0 ? [{}] : route.logins) {
      try {
        return { client: await connect(route, login), route };
      } catch (error) {
        failure = error;
        if (!isLoginRefused(error)) break;
      }
    }
    const tunnelError = route.forward?.lastError;
    route.forward?.close();
    throw tunnelError === undefined || serverCode(failure) !== undefined ? failure : new Error(tunnelError);
  }
}

/** Runs `use` with a pool, and closes the pool after it. */
export async function withMembers<Result>(
  connection: Connection | undefined,
  use: (pool: MemberPool) => Promise<Result>,
): Promise<Result> {
  const pool = MemberPool.for(connection);
  try {
    return await use(pool);
  } finally {
    pool.close();
  }
}

async function connect(route: Route, login: MongoClientOptions): Promise<MongoClient> {
  const client = new MongoClient(`mongodb://${route.address}`, {
    directConnection: true,
    appName: "mongodb-replica-set",
    // Streaming would open a third connection, and so a third port-forward.
    serverMonitoringMode: "poll",
    connectTimeoutMS: CONNECT_TIMEOUT_MS,
    serverSelectionTimeoutMS: CONNECT_TIMEOUT_MS,
    minHeartbeatFrequencyMS: 50,
    retryReads: false,
    retryWrites: false,
    ...route.options,
    ...login,
  });
  // The driver would keep trying a refused connection until its timeout.
  const refused = new Promise<never>((_, reject) =>
    client.once("serverHeartbeatFailed", (event) => reject(event.failure)),
  );
  try {
    return await within(2 * CONNECT_TIMEOUT_MS, Promise.race([client.connect(), refused]));
  } catch (error) {
    client.close().catch(() => undefined);
    throw error;
  }
}

function closeLink({ client, route }: Link): void {
  // Closing says goodbye to the server, which a dead member never answers.
  within(500, client.close())
    .catch(() => undefined)
    .finally(() => route.forward?.close());
}

export async function within<Result>(milliseconds: number, work: Promise<Result>): Promise<Result> {
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`no answer within ${milliseconds / 1000} s`)), milliseconds);
  });
  return Promise.race([work, expiry]).finally(() => clearTimeout(timer));
}
