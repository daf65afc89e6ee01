// Asks one mongod about itself. The loop, the preview, `status` and `doctor` all read a member through this file.
import { type Document, MongoNetworkError, MongoNetworkTimeoutError, type ObjectId } from "mongodb";
import { type ConfigDocument, concernsOf } from "../clients/mongo/configDocument";
import { type Hello, type MemberPool, isLoginRefused, serverCode } from "../clients/mongo/memberPool";
import { UNAUTHORIZED } from "../clients/mongo/retry";
import type { OplogSettings } from "../shared/oplog";
import { messageOf } from "../shared/problem";
import { MEBIBYTE } from "../shared/quantity";
import type { Concerns } from "../shared/setConfig";
import type { CursorReply, ServerStatusReply, StatusReply } from "./replies";

export interface Reading {
  /** Absent if the member does not answer. */
  readonly hello?: Hello;
  readonly error?: string;
  /** What was thrown. */
  readonly failure?: unknown;
  readonly loginRefused?: boolean;
  /** These two are by our clock, so that readings of different members compare. */
  readonly startedAt?: number;
  readonly statusAt?: number;
  /** Absent from an arbiter that has access control, and from a member with no config. */
  readonly status?: StatusReply;
  readonly config?: ConfigDocument;
  readonly committed?: boolean;
  readonly server?: ServerStatusReply;
  readonly version?: string;
  readonly featureCompatibility?: readonly string[];
  readonly concerns?: Concerns;
  /** Of a primary that was started as a shard. It tells no `concerns`, because those are the cluster's. */
  readonly isShard?: boolean;
  readonly oplog?: OplogSettings;
  /** Of a member with no config. Absent where it did not say. */
  readonly hasUserData?: boolean;
  /** Absent where it did not say. */
  readonly hasOplog?: boolean;
  readonly fingerprint?: string;
}

export interface ReadOptions {
  /** A question that the login may not ask is left unanswered. Otherwise it counts as a refused login. */
  readonly mayLackRights?: boolean;
  /** Sends the questions at once. Each then needs a connection of its own, which pays only over several readings. */
  readonly together?: boolean;
}

/** For each question to a member that is connected. The pool has its own limit for connecting. */
export const ANSWER_TIMEOUT_MS = 5000;
/** Reads that take a lock give up on the server, well before the member would count as silent. */
export const LOCK_WAIT = { maxTimeMS: 2000 };
/** Without the large sections, which nothing reads. */
export const BRIEF_SERVER_STATUS = { serverStatus: 1, wiredTiger: 0, metrics: 0, locks: 0, tcmalloc: 0, repl: 0 };

export async function readMember(
  pool: MemberPool,
  host: string,
  options: ReadOptions = {},
  triesLeft = 2,
): Promise<Reading> {
  try {
    const hello = await pool.hello(host);
    const reading = { hello, startedAt: startOf(hello), fingerprint: await pool.fingerprint(host) };
    const askNow = askerOf(pool, host, options.mayLackRights === true || hello.arbiterOnly === true);
    const ask = options.together ? askNow : inTurn(askNow);
    return {
      ...reading,
      ...(await (hello.arbiterOnly ? readArbiter(ask, await pool.hasLogin(host)) : readDetails(ask, hello))),
    };
  } catch (error) {
    // A member closes every connection when it learns of its removal, and is not down for that.
    const wasCutOff = error instanceof MongoNetworkError && !(error instanceof MongoNetworkTimeoutError);
    if (wasCutOff && triesLeft > 1) return readMember(pool, host, options, triesLeft - 1);
    if (!isLoginRefused(error) && serverCode(error) !== UNAUTHORIZED)
      return { error: messageOf(error), failure: error };
    // A connection made while the member was an arbiter has no login.
    pool.forget(host);
    const hello = await pool.hello(host, { anonymous: true }).catch(() => undefined);
    return { hello, loginRefused: true, error: messageOf(error), failure: error, startedAt: hello && startOf(hello) };
  }
}

/** The name that a member gives itself at this address, and the members to which it sends clients. */
export async function readAdvertised(
  pool: MemberPool,
  address: string,
): Promise<{ self?: string; hosts: string[]; isRouter: boolean }> {
  const { me, hosts = [], passives = [], msg } = await pool.hello(address);
  return { self: me, isRouter: msg === "isdbgrid", hosts: [...hosts, ...passives].sort() };
}

function socketErrorCode({ failure }: Reading): string {
  const cause: NodeJS.ErrnoException | undefined = failure instanceof MongoNetworkError ? failure.cause : undefined;
  return cause?.code ?? "";
}

/** OpenSSL rejected the member's chain. A wrong name and a wrong clock do not count: no restart mends those. */
export function isCertificateRejected(reading: Reading): boolean {
  const code = socketErrorCode(reading);
  return /CERT|^(UNABLE_TO|INVALID|PATH_LENGTH|UNSPECIFIED)/.test(code) && !/^ERR_|NOT_YET_VALID/.test(code);
}

/** TLS or the login failed, which says nothing about the member's data. */
export function shutsUsOut(reading: Reading): boolean {
  return (
    reading.loginRefused ||
    isCertificateRejected(reading) ||
    /^(ERR_SSL|ERR_TLS|EPROTO|CERT)/.test(socketErrorCode(reading))
  );
}

/** Differs after each restart of the member. */
export function processKeyOf(host: string, hello: Hello | undefined): string {
  return `${host} ${String(hello?.topologyVersion?.processId)}`;
}

/** An arbiter tells no uptime, but the id of its process holds the second in which it started. */
function startOf({ localTime, topologyVersion }: Hello): number {
  const started = (topologyVersion?.processId as ObjectId | undefined)?.getTimestamp().getTime() ?? 0;
  return Date.now() - (localTime.getTime() - started) + 1000;
}

/** Undefined where the member refuses the command in its present state. That is no answer, and must not be read as one. */
type Ask = <Reply>(command: Document, db?: string) => Promise<Reply | undefined>;

function askerOf(pool: MemberPool, host: string, mayLackRights: boolean): Ask {
  return <Reply>(command: Document, db = "admin"): Promise<Reply | undefined> =>
    pool.command<Reply>(host, command, { db, timeoutMs: ANSWER_TIMEOUT_MS }).catch((error: unknown) => {
      if (serverCode(error) === undefined || (serverCode(error) === UNAUTHORIZED && !mayLackRights)) throw error;
      return undefined;
    });
}

/** After a failure, the remaining questions are not sent. */
function inTurn(ask: Ask): Ask {
  let last: Promise<unknown> = Promise.resolve();
  return <Reply>(command: Document, db?: string) => (last = last.then(() => ask<Reply>(command, db))) as Promise<Reply>;
}

async function readVersion(ask: Ask, server?: ServerStatusReply): Promise<string | undefined> {
  return (server ?? (await ask<{ version?: string }>({ buildInfo: 1 })))?.version?.split("-")[0];
}

/** An arbiter has no users, so with access control it gives little but its version, and logs each refusal. */
async function readArbiter(ask: Ask, hasAccessControl: boolean): Promise<Reading> {
  const status = hasAccessControl ? undefined : await ask<StatusReply>({ replSetGetStatus: 1 });
  return { status, statusAt: Date.now(), version: await readVersion(ask) };
}

/**
 * A member with no config refuses `listDatabases`. From 5.0 it counts its collections. An older one can only show
 * that it has run as a standalone: its startup log says so, or it has a feature compatibility version already.
 */
async function readHasUserData(ask: Ask, server: ServerStatusReply | undefined): Promise<boolean | undefined> {
  if (server === undefined) return undefined;
  const { collections, views = 0, timeseries = 0 } = server.catalogStats ?? {};
  if (collections !== undefined) return collections + views + timeseries > 0;
  const filter = {
    "cmdLine.replication.replSet": { $exists: false },
    "cmdLine.replication.replSetName": { $exists: false },
  };
  const alone = await ask<CursorReply<Document>>({ find: "startup_log", filter, limit: 1 }, "local");
  return alone && (alone.cursor.firstBatch.length > 0 || (await readFeatureCompatibility(ask)) !== undefined);
}

async function readFeatureCompatibility(ask: Ask): Promise<string[] | undefined> {
  const reply = await ask<{ featureCompatibilityVersion?: Record<string, string> }>({
    getParameter: 1,
    featureCompatibilityVersion: 1,
  });
  const { version, targetVersion, previousVersion } = reply?.featureCompatibilityVersion ?? {};
  return version === undefined ? undefined : [...new Set([version, previousVersion ?? targetVersion ?? version])];
}

async function readConfig(ask: Ask, hello: Hello): Promise<Reading> {
  const stored = await ask<{ config: ConfigDocument; commitmentStatus?: boolean }>({
    replSetGetConfig: 1,
    ...(hello.ismaster && { commitmentStatus: true }),
  });
  if (stored === undefined) {
    // A member that has just started answers for a moment as if it had no config.
    const onDisk = await ask<CursorReply<ConfigDocument>>({ find: "system.replset" }, "local");
    if (onDisk === undefined) throw new Error("it did not say whether it has a config");
    return { config: onDisk.cursor.firstBatch[0] };
  }
  const [status, featureCompatibility] = await Promise.all([
    ask<StatusReply>({ replSetGetStatus: 1 }).then((status) => ({ status, statusAt: Date.now() })),
    readFeatureCompatibility(ask),
  ]);
  return { config: stored.config, committed: stored.commitmentStatus, ...status, featureCompatibility };
}

async function readConcerns(ask: Ask): Promise<Reading> {
  const reply = await ask<Document>({ getDefaultRWConcern: 1, ...LOCK_WAIT });
  return reply ? { concerns: concernsOf(reply) } : { isShard: await readIsShard(ask) };
}

async function readDetails(ask: Ask, hello: Hello): Promise<Reading> {
  const [stored, server, collections, concerns] = await Promise.all([
    readConfig(ask, hello),
    ask<ServerStatusReply>(BRIEF_SERVER_STATUS),
    ask<CursorReply<{ options: { size: number } }>>(
      { listCollections: 1, filter: { name: "oplog.rs" }, ...LOCK_WAIT },
      "local",
    ),
    hello.ismaster ? readConcerns(ask) : undefined,
  ]);
  const oplogBytes = collections?.cursor.firstBatch[0]?.options.size;
  return {
    ...stored,
    ...concerns,
    server,
    version: await readVersion(ask, server),
    oplog:
      oplogBytes === undefined
        ? undefined
        : {
            sizeMB: Math.round(oplogBytes / MEBIBYTE),
            minRetentionHours: server?.oplogTruncation?.oplogMinRetentionHours,
          },
    hasOplog: collections && oplogBytes !== undefined,
    hasUserData: stored.config ? undefined : await readHasUserData(ask, server),
  };
}

async function readIsShard(ask: Ask): Promise<boolean> {
  const options = await ask<{ parsed: { sharding?: { clusterRole?: string } } }>({ getCmdLineOpts: 1 });
  return options?.parsed.sharding?.clusterRole === "shardsvr";
}

/** For a step that waits on one member's view of the set, where a whole reading would be too slow. */
export function readStatus(pool: MemberPool, host: string): Promise<StatusReply> {
  return pool.command<StatusReply>(host, { replSetGetStatus: 1 });
}
