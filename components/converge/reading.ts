// Asks one mongod what it is. Nothing here changes anything.
import { type Document, MongoNetworkError, MongoNetworkTimeoutError, type ObjectId, type Timestamp } from "mongodb";
import { type ConfigDocument, concernsOf } from "../connect/configDocument";
import { type Hello, type MemberPool, isLoginRefused, serverCode } from "../connect/memberPool";
import type { Oplog } from "../plan/world";
import { messageOf } from "../spec/problem";
import { MEBIBYTE } from "../spec/quantity";
import type { Concerns } from "../spec/setConfig";

export interface StatusRow {
  readonly name: string;
  readonly self?: boolean;
  readonly health: number;
  readonly state: number;
  readonly stateStr: string;
  readonly optime?: { readonly ts: Timestamp; readonly t: number };
  readonly lastHeartbeat?: Date;
  readonly lastHeartbeatMessage?: string;
}

export interface Status {
  readonly date: Date;
  readonly term: number;
  readonly syncSourceHost?: string;
  readonly tooStale?: boolean;
  readonly members: readonly StatusRow[];
  readonly initialSyncStatus?: {
    readonly approxTotalDataSize?: number;
    readonly approxTotalBytesCopied?: number;
    readonly appliedOps?: number;
    readonly databases?: Document;
  };
}

export interface Reading {
  /** Absent if the member does not answer. */
  readonly hello?: Hello;
  readonly error?: string;
  readonly loginRefused?: boolean;
  /** These two are by our clock, so that readings of different members compare. */
  readonly startedAt?: number;
  readonly statusAt?: number;
  readonly status?: Status;
  readonly config?: ConfigDocument;
  readonly committed?: boolean;
  readonly version?: string;
  readonly featureCompatibility?: readonly string[];
  readonly concerns?: Concerns;
  readonly oplog?: Oplog;
  /** Of a member with no config. Absent where it did not say. */
  readonly hasUserData?: boolean;
  /** Absent where it did not say. */
  readonly hasOplog?: boolean;
  readonly fingerprint?: string;
}

export const STATE = { primary: 1, secondary: 2, initialSync: 5, arbiter: 7 } as const;

const UNAUTHORIZED = 13;
const READ_TIMEOUT_MS = 5000;

export async function readMember(pool: MemberPool, host: string, triesLeft = 2): Promise<Reading> {
  try {
    const hello = await pool.hello(host);
    const reading = { hello, startedAt: startOf(hello), fingerprint: await pool.fingerprint(host) };
    return hello.arbiterOnly ? reading : { ...reading, ...(await readDetails(pool, host, hello)) };
  } catch (error) {
    // A member closes every connection when it learns of its removal, and is not down for that.
    const wasCutOff = error instanceof MongoNetworkError && !(error instanceof MongoNetworkTimeoutError);
    if (wasCutOff && triesLeft > 1) return readMember(pool, host, triesLeft - 1);
    if (!isLoginRefused(error) && serverCode(error) !== UNAUTHORIZED) return { error: messageOf(error) };
    // A connection made while the member was an arbiter has no login.
    pool.forget(host);
    const hello = await pool.hello(host, { anonymous: true }).catch(() => undefined);
    return { hello, loginRefused: true, error: messageOf(error), startedAt: hello && startOf(hello) };
  }
}

/** An arbiter tells no uptime, but the id of its process holds the second in which it started. */
function startOf({ localTime, topologyVersion }: Hello): number {
  const started = (topologyVersion?.processId as ObjectId | undefined)?.getTimestamp().getTime() ?? 0;
  return Date.now() - (localTime.getTime() - started) + 1000;
}

/** Undefined where the member refuses the command in its present state. That is no answer, and must not be read as one. */
type Ask = <Reply>(command: Document, db?: string) => Promise<Reply | undefined>;

interface Batch<Item> {
  readonly cursor: { readonly firstBatch: readonly Item[] };
}

interface ServerStatus {
  readonly version: string;
  readonly oplogTruncation?: { readonly oplogMinRetentionHours?: number };
  readonly catalogStats?: { readonly collections: number; readonly views: number; readonly timeseries?: number };
}

/**
 * A member with no config refuses `listDatabases`. From 5.0 it counts its collections. An older one can only show
 * that it has run as a standalone: its startup log says so, or it has a feature compatibility version already.
 */
async function readHasUserData(ask: Ask, server: ServerStatus | undefined): Promise<boolean | undefined> {
  if (server === undefined) return undefined;
  const { collections, views = 0, timeseries = 0 } = server.catalogStats ?? {};
  if (collections !== undefined) return collections + views + timeseries > 0;
  const filter = {
    "cmdLine.replication.replSet": { $exists: false },
    "cmdLine.replication.replSetName": { $exists: false },
  };
  const alone = await ask<Batch<Document>>({ find: "startup_log", filter, limit: 1 }, "local");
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

// One command after another: in parallel, each would open a connection of its own.
async function readDetails(pool: MemberPool, host: string, hello: Hello): Promise<Reading> {
  const ask: Ask = <Reply>(command: Document, db = "admin"): Promise<Reply | undefined> =>
    pool.command<Reply>(host, command, { db, timeoutMs: READ_TIMEOUT_MS }).catch((error: unknown) => {
      if (serverCode(error) === undefined || serverCode(error) === UNAUTHORIZED) throw error;
      return undefined;
    });

  const stored = await ask<{ config: ConfigDocument; commitmentStatus?: boolean }>({
    replSetGetConfig: 1,
    ...(hello.ismaster && { commitmentStatus: true }),
  });
  // A member that has just started answers for a moment as if it had no config.
  const onDisk = stored ? undefined : await ask<Batch<ConfigDocument>>({ find: "system.replset" }, "local");
  if (stored === undefined && onDisk === undefined) throw new Error("it did not say whether it has a config");
  const config = stored?.config ?? onDisk?.cursor.firstBatch[0];
  const status = stored && (await ask<Status>({ replSetGetStatus: 1 }));
  const statusAt = Date.now();
  const server = await ask<ServerStatus>({
    serverStatus: 1,
    wiredTiger: 0,
    metrics: 0,
    locks: 0,
    tcmalloc: 0,
  });
  const collections = await ask<Batch<{ options: { size: number } }>>(
    { listCollections: 1, filter: { name: "oplog.rs" } },
    "local",
  );
  const oplogBytes = collections?.cursor.firstBatch[0]?.options.size;
  const concerns = hello.ismaster ? await ask<Document>({ getDefaultRWConcern: 1 }) : undefined;
  return {
    config,
    committed: stored?.commitmentStatus,
    status,
    statusAt,
    version: server?.version.split("-")[0],
    oplog:
      oplogBytes === undefined
        ? undefined
        : {
            sizeMB: Math.round(oplogBytes / MEBIBYTE),
            minRetentionHours: server?.oplogTruncation?.oplogMinRetentionHours,
          },
    hasOplog: collections && oplogBytes !== undefined,
    hasUserData: config ? undefined : await readHasUserData(ask, server),
    featureCompatibility: stored && (await readFeatureCompatibility(ask)),
    concerns: concerns && concernsOf(concerns),
  };
}
