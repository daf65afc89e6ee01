// Each of PBM's operations, from its command to its true outcome.
import { setTimeout as sleep } from "node:timers/promises";
import { Timestamp } from "mongodb";
import { pollUntil } from "../../../clients/poll";
import { shortNames } from "../../../shared/names";
import { Refusal } from "../../../shared/problem";
import { linkTo } from "../../../shared/runbooks";
import { type Backup, type RestorePoint, positionBefore } from "../catalog";
import { mismatchOf } from "../images";
import { UNCHECKED_MARK, UNCHECKED_STORAGE } from "../storage";
import { type Pbm, serverTime } from "./control";
import {
  type AgentDocument,
  type BackupDocument,
  FINAL_STATUSES,
  type OperationDocument,
  STALE_SECONDS,
  backupOf,
} from "./documents";

const POLL_MS = 500;
/** An agent that has not taken a command up within this time never will. */
const START_SECONDS = 45;
/** An agent that listens looks for commands every second. */
const TAKE_UP_MS = 8000;
/** Agents report every 5 s, with the time of their member's last write, which may be 10 s old. */
const FRESH_SECONDS = 16;
export const AGENT_TIMEOUT_SECONDS = 120;
const SEE_AGENTS = `see the log of the agents' pod, and ${linkTo("backups-or-slices-have-stopped")}`;

export interface Progress {
  /** PBM's word for the stage, or `waiting` while another operation runs. */
  readonly stage: string;
  /** How many collections, in a backup. */
  readonly done: number;
}

/**
 * Waits for the agent of each member that is up or, without `needsAll`, for the primary's, without which nothing starts.
 * With `toStorage`, the agents must also have reached the storage.
 */
export async function awaitAgents(
  pbm: Pbm,
  { toStorage = false, needsAll = true, seconds = AGENT_TIMEOUT_SECONDS } = {},
): Promise<void> {
  let fault: string | undefined;
  const areReady = async (): Promise<boolean> => {
    const [now, agents, { members }] = await pbm.admin((admin) =>
      Promise.all([
        serverTime(admin),
        admin.collection<AgentDocument>("pbmAgents").find().toArray(),
        admin.command({ replSetGetStatus: 1 }) as Promise<{ members: { name: string; state: number }[] }>,
      ]),
    );
    const fresh = agents.filter(({ hb }) => now - hb.t <= FRESH_SECONDS);
    const [mismatch] = fresh.flatMap(({ v, mv }) => mismatchOf(v.replace(/^v/, ""), mv) ?? []);
    if (mismatch !== undefined) throw new Refusal(`images.backup: ${mismatch.cause}; ${mismatch.fix}`);
    const expected = members.filter(
      ({ name, state }) => state === 1 || (needsAll && state === 2 && pbm.hosts.includes(name)),
    );
    const absent = expected.map(({ name }) => name).filter((host) => !fresh.some(({ n }) => n === host));
    const cutOff = toStorage ? fresh.find(({ stors }) => !stors.ok) : undefined;
    fault =
      absent.length > 0
        ? `no backup agent reports for ${shortNames(absent)}`
        : cutOff && `the agents cannot reach the storage: ${cutOff.stors.e}`;
    return fault === undefined;
  };
  if (!(await pollUntil(1000 * seconds, areReady, POLL_MS))) throw new Refusal(`${fault}; ${SEE_AGENTS}`);
}

/** An agent drops a command that comes while another operation runs. */
export async function awaitIdle(pbm: Pbm, onWait?: (progress: Progress) => void): Promise<void> {
  while ((await pbm.lockIn("pbmLock")) !== undefined) {
    onWait?.({ stage: "waiting", done: 0 });
    await sleep(POLL_MS);
  }
}

/**
 * An agent reports itself a moment before it listens, and never sees a command from before that. A resync does no harm
 * twice, so it is sent until an agent takes it up. It comes first whenever agents are new.
 */
async function startResync(pbm: Pbm): Promise<string> {
  for (const startedAt = Date.now(); Date.now() - startedAt < 1000 * START_SECONDS;) {
    await awaitIdle(pbm);
    const opid = await pbm.send({ cmd: "resync" });
    if (await pollUntil(TAKE_UP_MS, async () => (await pbm.log({ opid })).length > 0, POLL_MS)) return opid;
  }
  throw new Refusal(`no agent has listed the storage; ${SEE_AGENTS}`);
}

/** Lists the storage afresh, and proves that it can be read and written. */
export async function resync(pbm: Pbm): Promise<void> {
  const opid = await startResync(pbm);
  for (let aliveAt = Date.now(); Date.now() - aliveAt < 1000 * START_SECONDS; await sleep(POLL_MS)) {
    const lines = await pbm.log({ opid });
    // One damaged backup must not hide the others. After any other error the lists are incomplete, though PBM says "succeed".
    const failure = lines.find(({ isError, text }) => isError && !text.startsWith("read metadata of backup"));
    if (failure !== undefined) throw new Refusal(explained(failure.text));
    if (lines.some(({ text }) => text === "succeed")) return;
    if ((await pbm.lockIn("pbmLock"))?.opid === opid) aliveAt = Date.now();
  }
  throw new Refusal(`the agent that was listing the storage has stopped; ${SEE_AGENTS}`);
}

const CAUSES: readonly (readonly [RegExp, string])[] = [
  [/NoSuchBucket/, "the bucket does not exist; create it, or correct its name"],
  [
    /StatusCode: 301|PermanentRedirect|AuthorizationHeaderMalformed/,
    "the bucket is in another region; correct the region",
  ],
  [
    /StatusCode: 40[13]|credentials/,
    "the storage refuses the keys; check them, and that they may list, get, put and delete",
  ],
  [/no such host|dial tcp|tls: |x509: /, "the endpoint cannot be reached from the cluster; check its address"],
];

const causeOf = (error: string): string | undefined => CAUSES.find(([pattern]) => pattern.test(error))?.[1];

/** PBM reached the storage and gave up on what it found. Any other failure says nothing about the files. */
export class RejectedFiles extends Refusal {}

const REFUSED_WRITE =
  "MongoDB refuses a write in the slices, as it does one that was made with bypassDocumentValidation";

function explained(error: string): string {
  const cause = causeOf(error) ?? (error.includes("applyOps had one or more errors") ? REFUSED_WRITE : undefined);
  return cause === undefined ? `PBM says: ${error}` : `${cause} (PBM says: ${error})`;
}

/** Follows a backup or a restore to its end, and throws unless that is `done`. */
export async function follow<Operation extends OperationDocument>(
  pbm: Pbm,
  collection: "pbmBackups" | "pbmRestores",
  opid: string,
  onProgress: (progress: Progress) => void,
): Promise<Operation> {
  const what = collection === "pbmBackups" ? "backup" : "restore";
  for (let aliveAt = Date.now(), heartbeat = 0; ; await sleep(POLL_MS)) {
    const operation = await pbm.admin((admin) => admin.collection(collection).findOne<Operation>({ opid }));
    if (operation?.status === "done") return operation;
    if (operation !== null && FINAL_STATUSES.includes(operation.status)) {
      const error = operation.error || operation.status;
      throw new (causeOf(error) === undefined ? RejectedFiles : Refusal)(`the ${what} failed: ${explained(error)}`);
    }
    if ((operation?.hb?.t ?? 0) > heartbeat) [aliveAt, heartbeat] = [Date.now(), operation?.hb?.t ?? 0];
    const lines = await pbm.log({ opid });
    if (Date.now() - aliveAt > 1000 * (operation === null ? START_SECONDS : STALE_SECONDS + 5)) {
      const lastError = lines.findLast(({ isError }) => isError)?.text;
      throw new Refusal(
        `the ${what} ${operation === null ? "did not start" : "has stopped"}: ${lastError ?? SEE_AGENTS}`,
      );
    }
    const done = lines.filter(({ text }) =>
      /^dump collection "(?!metadata\.json|admin\.|config\.).*" done/.test(text),
    ).length;
    onProgress({ stage: operation?.status ?? "starting", done });
  }
}

export async function takeBackup(pbm: Pbm, name: string, onProgress: (progress: Progress) => void): Promise<Backup> {
  await awaitIdle(pbm, onProgress);
  if ((await pbm.config())?.backup?.priority?.[UNCHECKED_MARK] !== undefined) throw new Refusal(UNCHECKED_STORAGE);
  const opid = await pbm.send({ cmd: "backup", backup: { type: "logical", name, compression: "s2" } });
  return backupOf(await follow<BackupDocument>(pbm, "pbmBackups", opid, onProgress));
}

/** It drops the collections that it loads, so only a new set or a scratch set may get this command. */
export async function restore(
  pbm: Pbm,
  point: RestorePoint,
  { replicaSetName, label }: { readonly replicaSetName: string; readonly label: string },
  onProgress: (progress: Progress) => void,
): Promise<void> {
  await awaitIdle(pbm);
  const opid = await pbm.send({
    cmd: "restore",
    restore: {
      name: `${new Date().toISOString()}-${label}`,
      backupName: point.backup,
      ...(point.second !== undefined && { oplogTS: new Timestamp(positionBefore(point)) }),
      ...(point.replicaSetName !== replicaSetName && { rsMap: { [point.replicaSetName]: replicaSetName } }),
    },
  });
  await follow(pbm, "pbmRestores", opid, onProgress);
}
