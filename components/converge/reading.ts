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
  readonly hasUserData?: boolean;
  readonly fingerprint?: string;
}

export const STATE = { primary: 1, secondary: 2, initialSync: 5, arbiter: 7 } as const;

const UNAUTHORIZED = 13;
const READ_TIMEOUT_MS = 5000;
const SYSTEM_DATABASES = ["admin", "config", "local"];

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

// One command after another: in parallel, each would open a connection of its own.
async function readDetails(pool: MemberPool, host: string, hello: Hello): Promise<Reading> {
  /** Undefined where the member's state rules the command out. */
  const ask = <Reply>(command: Document, db = "admin"): Promise<Reply | undefined> =>
    pool.command<Reply>(host, command, { db, timeoutMs: READ_TIMEOUT_MS }).catch((error: unknown) => {
      if (serverCode(error) === undefined || serverCode(error) === UNAUTHORIZED) throw error;
      return undefined;
    });

  const stored = await ask<{ config: ConfigDocument; commitmentStatus?: boolean }>({
    replSetGetConfig: 1,
    ...(hello.ismaster && { commitmentStatus: true }),
  });
  // A member that has just started answers for a moment as if it had no config.
  const onDisk = stored
    ? undefined
    : await ask<{ cursor: { firstBatch: ConfigDocument[] } }>({ find: "system.replset" }, "local");
  const status = stored && (await ask<Status>({ replSetGetStatus: 1 }));
  const statusAt = Date.now();
  const server = await ask<{ version: string; oplogTruncation?: { oplogMinRetentionHours?: number } }>({
    serverStatus: 1,
    wiredTiger: 0,
    metrics: 0,
    locks: 0,
    tcmalloc: 0,
  });
  const collections = await ask<{ cursor: { firstBatch: { options: { size: number } }[] } }>(
    { listCollections: 1, filter: { name: "oplog.rs" } },
    "local",
  );
  const oplogBytes = collections?.cursor.firstBatch[0]?.options.size;
  const databases = stored
    ? undefined
    : await ask<{ databases: { name: string }[] }>({ listDatabases: 1, nameOnly: true });
  const compatibility =
    stored &&
    (await ask<{ featureCompatibilityVersion?: Record<string, string> }>({
      getParameter: 1,
      featureCompatibilityVersion: 1,
    }));
  const { version, targetVersion, previousVersion } = compatibility?.featureCompatibilityVersion ?? {};
  const concerns = hello.ismaster ? await ask<Document>({ getDefaultRWConcern: 1 }) : undefined;
  return {
    config: stored?.config ?? onDisk?.cursor.firstBatch[0],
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
    hasUserData: databases?.databases.some(({ name }) => !SYSTEM_DATABASES.includes(name)),
    featureCompatibility:
      version === undefined ? undefined : [...new Set([version, previousVersion ?? targetVersion ?? version])],
    concerns: concerns && concernsOf(concerns),
  };
}
