// Each of PBM's operations, from its command to its true outcome.
import { setTimeout as sleep } from "node:timers/promises";
import { Timestamp } from "mongodb";
import { pollUntil } from "../../../clients/poll";
import { Refusal } from "../../../shared/problem";
import { type Position, type RestorePoint, endOf, newestSlice } from "../catalog";
import { type LiveSet, MAJORITY } from "../records";
import { formatSecond } from "../time";
import { configure, isAlive, logOf, readCatalog, send } from "./control";

const POLL_MS = 500;
/** An agent that has not taken a command up within this time never will. */
const START_MS = 60_000;
/** An agent that listens looks for commands every second. */
const TAKE_UP_MS = 4000;
/** PBM can take five minutes to choose another member to slice. */
const STALL_MS = 360_000;
const LAST_SLICES_SECONDS = 3;

const awaitIdle = (set: LiveSet): Promise<boolean> =>
  pollUntil(Infinity, async () => !(await isAlive(set, "pbmLock")), POLL_MS);

/** False if the agents are gone, or take too long. They may be waiting to choose another member after a restart. */
async function awaitSlices(set: LiveSet, second: number): Promise<boolean> {
  const reaches = async (): Promise<boolean> =>
    (newestSlice((await set.admin(readCatalog)).slices)?.end.t ?? 0) > second;
  await configure(set, { "pitr.oplogSpanMin": LAST_SLICES_SECONDS / 60 });
  await pollUntil(STALL_MS, async () => (await reaches()) || !(await isAlive(set, "pbmAgents")), 1000);
  return reaches();
}

/** With no config, the agents and the old CronJob do nothing. Throws afterwards if the slices end before `second`. */
export async function stop(set: LiveSet, second: number): Promise<void> {
  const config = await set.admin((admin) => admin.collection("pbmConfig").findOne<{ pitr?: { enabled: boolean } }>());
  if (config === null) return;
  await awaitIdle(set);
  const hasReached = !config.pitr?.enabled || (await awaitSlices(set, second));
  await configure(set, { "pitr.enabled": false });
  await set.admin((admin) => admin.collection("pbmConfig").deleteMany({}, MAJORITY));
  if (!hasReached) throw new Refusal(`the slices of release 0.2 do not reach ${formatSecond(second)}`);
}

/** An agent never sees a command from before it listened. A resync does no harm twice, so it is sent until one does. */
export async function resync(set: LiveSet): Promise<void> {
  let opid = "";
  const isTakenUp = async (): Promise<boolean> => {
    opid = await send(set, { cmd: "resync" });
    return pollUntil(TAKE_UP_MS, async () => (await logOf(set, opid)).length > 0, POLL_MS);
  };
  const hasEnded = async (): Promise<boolean> => {
    const lines = await logOf(set, opid);
    // After an error the lists are incomplete, though PBM says "succeed".
    const failure = lines.find(({ isError }) => isError);
    if (failure !== undefined) throw new Refusal(`PBM says: ${failure.text}`);
    return lines.some(({ text }) => text === "succeed");
  };
  if (!(await pollUntil(START_MS, isTakenUp)) || !(await pollUntil(10 * START_MS, hasEnded, POLL_MS)))
    throw new Refusal("PBM's agent has not listed the backup; see the log of the container pbm");
}

/** It drops the collections that it loads, so only a scratch set may get this command. */
export async function restore(set: LiveSet, point: RestorePoint, replicaSetName: string): Promise<void> {
  await awaitIdle(set);
  const opid = await send(set, {
    cmd: "restore",
    restore: {
      name: new Date().toISOString(),
      backupName: point.backup.name,
      ...(point.second !== undefined && { oplogTS: new Timestamp(endOf(point)) }),
      ...(point.backup.replicaSetName !== replicaSetName && {
        rsMap: { [String(point.backup.replicaSetName)]: replicaSetName },
      }),
    },
  });
  for (let aliveAt = Date.now(), heartbeat = 0; ; await sleep(POLL_MS)) {
    const operation = await set.admin((admin) =>
      admin.collection("pbmRestores").findOne<{ status: string; error?: string; hb?: Position }>({ opid }),
    );
    if (operation?.status === "done") return;
    if (operation !== null && ["error", "canceled"].includes(operation.status))
      throw new Refusal(`the restore failed, and PBM says: ${operation.error || operation.status}`);
    if ((operation?.hb?.t ?? 0) > heartbeat) [aliveAt, heartbeat] = [Date.now(), operation?.hb?.t ?? 0];
    if (Date.now() - aliveAt > START_MS) {
      const lastError = (await logOf(set, opid)).findLast(({ isError }) => isError)?.text;
      throw new Refusal(`PBM's restore has stopped: ${lastError ?? "see the log of the container pbm"}`);
    }
  }
}
