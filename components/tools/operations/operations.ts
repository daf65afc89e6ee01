// Current operations on every member, from `$currentOp`.
import { randomUUID } from "node:crypto";
import type { Binary, Document } from "mongodb";
import { APP_NAME } from "../../clients/mongo/memberPool";
import { type LiveSet, reasonOf } from "../../observe/liveSet";
import { AGENT_NAME } from "../../shared/names";
import { MONITOR } from "../../shared/sharding";

export interface OperationReply {
  readonly type: string;
  /** Absent while a transaction waits for its client. */
  readonly opid?: number;
  readonly op?: string;
  readonly ns?: string;
  readonly desc?: string;
  readonly client?: string;
  readonly appName?: string;
  readonly clientMetadata?: { readonly driver?: { readonly name?: string } };
  readonly effectiveUsers?: readonly { readonly user: string; readonly db: string }[];
  readonly microsecs_running?: number;
  readonly waitingForLock?: boolean;
  readonly planSummary?: string;
  readonly msg?: string;
  readonly progress?: { readonly done: number; readonly total: number };
  readonly command?: Document;
  readonly cursor?: { readonly originatingCommand?: Document };
  readonly lsid?: { readonly id: Binary; readonly uid: Binary };
  /** A retryable write has one too, without `autocommit`. */
  readonly transaction?: { readonly parameters?: { readonly autocommit?: boolean }; readonly timeOpenMicros?: number };
}

export interface Operation {
  readonly member: string;
  /** What `killOperation` takes: the server's number, or `txn-...` for a transaction between two statements. */
  readonly id: string;
  /** The command's name, or the thread's for the server's own work. */
  readonly kind: string;
  readonly namespace: string;
  /** For a transaction, since it opened. */
  readonly seconds: number;
  /** `replication` and `server` are the set's own work. */
  readonly owner: "client" | "replication" | "server";
  /** The client is a part of this package, such as a backup agent or the exporter. */
  readonly ours: boolean;
  readonly write: boolean;
  readonly waitingForLock: boolean;
  readonly transaction: boolean;
  readonly indexBuild: boolean;
  readonly progress?: { readonly phase: string; readonly done?: number; readonly total?: number };
  readonly plan?: string;
  readonly client?: string;
  readonly app?: string;
  readonly user?: string;
  readonly command: Document;
}

/** An operation must pass every filter that is given. */
export interface OperationFilter {
  readonly slowerThan?: number;
  /** `db` or `db.collection`. */
  readonly namespace?: string;
  readonly waitingForLock?: boolean;
  readonly writes?: boolean;
  readonly indexBuilds?: boolean;
  readonly transactions?: boolean;
  /** Also the set's own work, this package's, and the drivers' monitoring. */
  readonly all?: boolean;
}

export interface OperationList {
  /** The slowest first. */
  readonly operations: readonly Operation[];
  readonly unanswered: readonly { readonly member: string; readonly reason: string }[];
}

const MONITORING = /^(hello|ismaster)$/i;
const WRITES = /^(insert|update|remove|delete|findAndModify|bulkWrite)$/i;
const REPLICATION_THREAD = /repl|oplog|rsSync|BackgroundSync|SyncSourceFeedback|NoopWriter|InitialSync/i;
const MEMBER_DRIVER = /^(MongoDB Internal Client|NetworkInterface)/;
/** Drivers add these to every command. */
const ENVELOPE = /^(\$(?!truncated$)|lsid$|txnNumber$|autocommit$|startTransaction$)/;

export async function listOperations(
  set: LiveSet,
  hosts: readonly string[],
  filter: OperationFilter,
): Promise<OperationList> {
  const results = await Promise.allSettled(hosts.map((host) => readOperations(set, host)));
  const operations: Operation[] = [];
  const unanswered: { member: string; reason: string }[] = [];
  hosts.forEach((member, i) => {
    const result = results[i];
    if (result?.status === "fulfilled") operations.push(...result.value.map((reply) => toOperation(member, reply)));
    else unanswered.push({ member, reason: set.silence(member) ?? reasonOf(result?.reason) });
  });
  return {
    operations: operations.filter((operation) => passes(operation, filter)).sort((a, b) => b.seconds - a.seconds),
    unanswered,
  };
}

export async function readOperations(set: LiveSet, host: string): Promise<OperationReply[]> {
  const comment = randomUUID();
  const pipeline = [
    // The thread of an index build counts as idle while it waits, as it does for the other members.
    { $currentOp: { allUsers: true, idleSessions: true, idleConnections: true } },
    { $match: { $or: [{ opid: { $exists: true } }, { transaction: { $exists: true } }] } },
    { $match: { "command.comment": { $ne: comment } } },
    { $project: { lockStats: 0, flowControlStats: 0, "clientMetadata.os": 0 } },
  ];
  return set.aggregate<OperationReply>(host, pipeline, { comment });
}

export function toOperation(member: string, reply: OperationReply): Operation {
  const { command = {}, msg, progress, transaction, lsid } = reply;
  const name = commandName(reply);
  const indexBuild = name === "createIndexes" || (msg?.startsWith("Index Build") ?? false);
  const user = reply.effectiveUsers?.[0];
  return {
    member,
    id: reply.opid === undefined ? `txn-${lsid?.id.toString("hex").slice(0, 8)}` : String(reply.opid),
    kind: name ?? (reply.opid === undefined ? "transaction" : (reply.desc ?? "unknown")),
    namespace: namespaceOf(reply, name),
    seconds: Number(transaction?.timeOpenMicros ?? reply.microsecs_running ?? 0) / 1e6,
    owner: ownerOf(reply, name),
    ours: isOurs(reply),
    write: WRITES.test(name ?? "") || hasWritingStage(command),
    waitingForLock: reply.waitingForLock ?? false,
    transaction: transaction?.parameters?.autocommit === false,
    indexBuild,
    progress: msg === undefined ? undefined : { phase: phaseOf(msg), ...progress },
    plan: reply.planSummary,
    client: reply.client || undefined,
    app: reply.appName || undefined,
    user: user && `${user.user}@${user.db}`,
    command: Object.fromEntries(
      Object.entries(reply.cursor?.originatingCommand ?? command).filter(([key]) => !ENVELOPE.test(key)),
    ),
  };
}

function commandName({ op, command = {} }: OperationReply): string | undefined {
  // For one statement of a write, `command` holds the statement and not the command.
  if (op === "insert" || op === "update" || op === "remove") return op;
  const truncated: unknown = command.$truncated;
  return typeof truncated === "string" ? /^\{ (\w+):/.exec(truncated)?.[1] : Object.keys(command)[0];
}

/** Until a command has its lock, the server gives its namespace as `db.$cmd`. */
function namespaceOf({ ns = "", command = {} }: OperationReply, name: string | undefined): string {
  const [database, collection] = ns.split(/\.(.*)/s);
  if (!collection?.startsWith("$cmd")) return ns;
  const target: unknown = command[name ?? ""];
  return typeof target === "string" ? `${database}.${target}` : (database ?? "");
}

function ownerOf(reply: OperationReply, name: string | undefined): Operation["owner"] {
  const { desc = "", opid, clientMetadata } = reply;
  if (opid !== undefined && !/^conn\d+$/.test(desc)) return REPLICATION_THREAD.test(desc) ? "replication" : "server";
  const fromMember = MEMBER_DRIVER.test(clientMetadata?.driver?.name ?? "") && reply.appName !== "MongoDB Shell";
  return fromMember || /^replSet(Heartbeat|UpdatePosition|RequestVotes)$/.test(name ?? "") ? "replication" : "client";
}

/** What `replset` does to an app's data, as in `explain` or `restore`, competes with the app and so is listed with it. */
function isOurs({ appName = "", effectiveUsers, ns = "" }: OperationReply): boolean {
  if (appName === APP_NAME) return /^(admin|config|local)\./.test(ns);
  const user = effectiveUsers?.[0]?.user;
  return user === MONITOR || (user === "__system" && appName === AGENT_NAME);
}

function hasWritingStage({ pipeline }: Document): boolean {
  return Array.isArray(pipeline) && pipeline.some((stage: Document) => "$out" in stage || "$merge" in stage);
}

/** The server repeats the phase and appends the numbers: `Index Build: scanning Index Build: scanning: 5/9 55%`. */
function phaseOf(message: string): string {
  return (message.split("Index Build: ").at(-1) ?? message).replace(/:? \d+\/\d+ \d+%$/, "").trim();
}

export function passes(operation: Operation, filter: OperationFilter): boolean {
  const { namespace } = filter;
  const isBackground =
    operation.ours || (operation.owner !== "client" && !operation.indexBuild) || MONITORING.test(operation.kind);
  return (
    (filter.all === true || !isBackground) &&
    operation.seconds >= (filter.slowerThan ?? 0) &&
    (namespace === undefined ||
      (namespace.includes(".") ? operation.namespace : operation.namespace.split(".")[0]) === namespace) &&
    (!filter.waitingForLock || operation.waitingForLock) &&
    (!filter.writes || operation.write) &&
    (!filter.indexBuilds || operation.indexBuild) &&
    (!filter.transactions || operation.transaction)
  );
}
