import { type Document, Long, MongoClient, type MongoClientOptions, MongoServerError } from "mongodb";
import { shortName } from "../../shared/names";
import { Refusal, messageOf } from "../../shared/problem";
import { withPort } from "../../shared/setConfig";
import { type Connection, isKubernetes } from "../connection";
import { debugRequest } from "../debugLog";
import { KubernetesApi } from "../kubernetes/api";
import { type Route, type Router, directRouter, kubernetesRouter } from "./routes";

export const APP_NAME = "mongodb-replica-set";
const AUTHENTICATION_FAILED = 18;
const CONNECT_TIMEOUT_MS = 5000;
const COMMAND_TIMEOUT_MS = 30_000;
const MANY_CONNECTIONS = 100;

export interface CommandOptions {
  /** @default "admin" */
  readonly db?: string;
  readonly timeoutMs?: number;
  /** Without a login, on a connection of its own. */
  readonly anonymous?: boolean;
  /** Leaves the regular expressions in the reply uncompiled. */
  readonly bsonRegExp?: boolean;
}

export interface Hello {
  readonly ismaster: boolean;
  readonly secondary?: boolean;
  readonly arbiterOnly?: boolean;
  readonly hidden?: boolean;
  readonly setName?: string;
  readonly setVersion?: number;
  readonly isreplicaset?: boolean;
  /** `isdbgrid` from a router. */
  readonly msg?: string;
  readonly primary?: string;
  readonly me?: string;
  readonly hosts?: string[];
  readonly passives?: string[];
  readonly localTime: Date;
  readonly maxWireVersion: number;
  readonly topologyVersion?: { readonly processId: unknown; readonly counter: number };
}

interface Link {
  readonly client: MongoClient;
  readonly route: Route;
}

/** A link, from the moment that it starts to open, and the number of callers that are using it. */
interface SharedLink {
  readonly opening: Promise<Link>;
  users: number;
}

export function serverCode(error: unknown): number | undefined {
  return error instanceof MongoServerError ? Number(error.code) : undefined;
}

export function isMongos({ msg }: Hello): boolean {
  return msg === "isdbgrid";
}

export function isLoginRefused(error: unknown): boolean {
  return serverCode(error) === AUTHENTICATION_FAILED;
}

/** One direct connection to each member, opened when first needed and again after it breaks. */
export class MemberPool {
  /** By host: the link that the next command gets. */
  private readonly current = new Map<string, SharedLink>();
  /** Also holds forgotten links, until their last user is done. */
  private readonly unclosed = new Set<SharedLink>();
  private isClosed = false;

  constructor(
    readonly router: Router,
    private readonly options: MongoClientOptions = {},
  ) {}

  static for(connection: Connection = {}, options?: MongoClientOptions): MemberPool {
    const router = isKubernetes(connection)
      ? kubernetesRouter(new KubernetesApi(connection.kubernetes), connection.kubernetes)
      : directRouter(connection);
    return new MemberPool(router, options);
  }

  /**
   * For the checks of many resources at once. The driver would open two connections at a time, and on a slow link
   * a command would use up its timeout in that queue.
   */
  static forMany(connection: Connection | undefined): MemberPool {
    return MemberPool.for(connection, { maxPoolSize: MANY_CONNECTIONS, maxConnecting: MANY_CONNECTIONS });
  }

  /**
   * Logged in, except on an arbiter. Reads are allowed on a secondary. The pool cannot tell when the caller is done,
   * so this client stays open until `close`. Prefer `withClient`.
   */
  async client(host: string): Promise<MongoClient> {
    const shared = this.acquire(host, false);
    try {
      return (await shared.opening).client;
    } catch (error) {
      this.retire(host, shared);
      this.release(host, shared);
      throw error;
    }
  }

  /** Lends a client that stays open until `work` ends or times out. `name` stands for the work in the debug log. */
  async withClient<Result>(
    host: string,
    name: string,
    work: (client: MongoClient) => Promise<Result>,
    { timeoutMs = COMMAND_TIMEOUT_MS, anonymous = false }: Omit<CommandOptions, "db"> = {},
  ): Promise<Result> {
    const logOutcome = debugRequest("mongodb", `${shortName(host)} ${name}`);
    const shared = this.acquire(host, anonymous);
    let link: Link | undefined;
    try {
      link = await shared.opening;
      const result = await within(timeoutMs, work(link.client));
      logOutcome("ok");
      return result;
    } catch (error) {
      // The server's own message may quote the command, and a password with it.
      logOutcome(error instanceof MongoServerError ? `${error.codeName} (${error.code})` : messageOf(error));
      if (link === undefined || serverCode(error) === undefined || isLoginRefused(error)) this.retire(host, shared);
      throw error;
    } finally {
      this.release(host, shared);
    }
  }

  command<Reply = Document>(host: string, command: Document, options: CommandOptions = {}): Promise<Reply> {
    const { db = "admin", bsonRegExp } = options;
    // The driver takes a Map for any document but the command itself.
    const fields = command instanceof Map ? Object.fromEntries(command as Map<string, unknown>) : command;
    const [name] = Object.keys(fields);
    const run = (client: MongoClient): Promise<Document> =>
      client.db(db).command(fields, { readPreference: "primaryPreferred", bsonRegExp });
    return this.withClient(host, `${db}.${name}`, run, options) as Promise<Reply>;
  }

  /** `isMaster`, because the first 4.4 releases lack `hello`. */
  hello(host: string, options: CommandOptions = {}): Promise<Hello> {
    return this.command<Hello>(host, { isMaster: 1 }, { timeoutMs: CONNECT_TIMEOUT_MS, ...options });
  }

  /** The member answers as soon as its state differs from that in `last`, or after `maxAwaitTimeMS`. */
  nextHello(host: string, { topologyVersion }: Hello, maxAwaitTimeMS: number): Promise<Hello> {
    // The server wants its counter back as the 64-bit integer that it sent.
    const last = { ...topologyVersion, counter: Long.fromNumber(topologyVersion?.counter ?? 0) };
    const timeoutMs = maxAwaitTimeMS + CONNECT_TIMEOUT_MS;
    return this.command<Hello>(host, { isMaster: 1, topologyVersion: last, maxAwaitTimeMS }, { timeoutMs });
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
      throw new Refusal(`no primary was found (${reasons.join("; ")})`, { cause: failure });
    });
  }

  /** The SHA-256 fingerprint of the certificate that a pod served on the open connection. */
  async fingerprint(host: string): Promise<string | undefined> {
    return (await this.current.get(host)?.opening)?.route.peer?.fingerprint;
  }

  /** Whether the open connection was given a login. An arbiter then has access control, and refuses nearly everything. */
  async hasLogin(host: string): Promise<boolean> {
    return ((await this.current.get(host)?.opening)?.route.logins.length ?? 0) > 0;
  }

  /** The next command logs in afresh. Commands that are under way finish on the old connection, which then closes. */
  forget(host: string): void {
    const shared = this.current.get(host);
    if (shared !== undefined) this.retire(host, shared);
  }

  /** Ends every connection at once, in use or not. */
  close(): void {
    this.isClosed = true;
    this.current.clear();
    for (const shared of this.unclosed) this.closeShared(shared);
  }

  private acquire(host: string, anonymous: boolean): SharedLink {
    const existing = anonymous ? undefined : this.current.get(host);
    const shared = existing ?? { opening: this.open(host, anonymous), users: 0 };
    shared.users++;
    this.unclosed.add(shared);
    // A question that lost a race, as in `primary`, may go on after `close`. Nobody would close its link later.
    if (!anonymous && !this.isClosed) this.current.set(host, shared);
    return shared;
  }

  private release(host: string, shared: SharedLink): void {
    if (--shared.users === 0 && this.current.get(host) !== shared) this.closeShared(shared);
  }

  /** Only this link: the failure of an old link says nothing about the link that has replaced it. */
  private retire(host: string, shared: SharedLink): void {
    if (this.current.get(host) === shared) this.current.delete(host);
    if (shared.users === 0) this.closeShared(shared);
  }

  private closeShared(shared: SharedLink): void {
    if (this.unclosed.delete(shared)) shared.opening.then(closeLink, () => undefined);
  }

  private async open(host: string, anonymous: boolean): Promise<Link> {
    const route = await this.router(host);
    let failure: unknown;
    for (const login of anonymous || route.logins.length === 0 ? [{}] : route.logins) {
      try {
        return { client: await connect(route, { ...this.options, ...login }), route };
      } catch (error) {
        failure = error;
        if (!isLoginRefused(error)) break;
      }
    }
    const tunnelError = route.forward?.lastError;
    route.forward?.close();
    throw tunnelError === undefined || serverCode(failure) !== undefined
      ? failure
      : new Error(tunnelError, { cause: failure });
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

async function connect(route: Route, options: MongoClientOptions): Promise<MongoClient> {
  const client = new MongoClient(`mongodb://${route.address}`, {
    directConnection: true,
    appName: APP_NAME,
    // Streaming would open a third connection, and so a third port-forward.
    serverMonitoringMode: "poll",
    connectTimeoutMS: CONNECT_TIMEOUT_MS,
    serverSelectionTimeoutMS: CONNECT_TIMEOUT_MS,
    minHeartbeatFrequencyMS: 50,
    retryReads: false,
    retryWrites: false,
    ...route.options,
    ...options,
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
