// The backup member is locked while its files are copied. That lock outlives its client, so every run keeps a heartbeat
// in the set, and whoever finds the heartbeat stopped unlocks the member.
import { setTimeout as sleep } from "node:timers/promises";
import { serverCode } from "../../../clients/mongo/memberPool";
import { Refusal } from "../../../shared/problem";
import { type LiveSet, MAJORITY, type Run, type TimedRecords, isAlive, recordsIn } from "../records";
import type { Emit } from "../task";
import { formatSecond } from "../time";

const DUPLICATE_KEY = 11000;
/** A lock that was asked for just before a kill is granted within this time. */
const LATE_LOCK_SECONDS = 600;

export async function isLocked({ pool }: LiveSet, member: string): Promise<boolean> {
  return (await pool.command<{ fsyncLock?: boolean }>(member, { currentOp: 1, $ownOps: true })).fsyncLock === true;
}

/** False if the member was not locked. Locks add up, so one that somebody else holds stays. */
export async function unlock(set: LiveSet, member: string): Promise<boolean> {
  return (await isLocked(set, member)) && set.pool.command(member, { fsyncUnlock: 1 }).then(Boolean);
}

/** Changes the record of this run alone. False if another run has taken its place, or it no longer matches `where`. */
export async function amend(
  set: LiveSet,
  name: string,
  changes: Partial<Run>,
  where: Partial<Run> = {},
): Promise<boolean> {
  const update = { $set: { ...changes, name }, $currentDate: { heartbeat: true } } as const;
  const { matchedCount } = await set.admin((admin) =>
    recordsIn(admin).updateOne({ _id: "run", name, ...where }, update, { writeConcern: { w: 1 } }),
  );
  return matchedCount > 0;
}

/** Unlocks the member of a run that has died. That needs no primary, so it comes first. */
export async function releaseAbandoned(set: LiveSet, records: TimedRecords): Promise<void> {
  const { run, now } = records;
  if (run === undefined || !run.mayHoldLock || isAlive(records)) return;
  const wasLocked = await unlock(set, run.member);
  if (run.status === "running")
    await amend(
      set,
      run.name,
      { status: "error", error: "it was killed", mayHoldLock: !wasLocked },
      { status: "running" },
    );
  else if (wasLocked || now - run.heartbeat.getTime() / 1000 > LATE_LOCK_SECONDS)
    await amend(set, run.name, { mayHoldLock: false });
}

/** Waits until no other backup runs, and gives the name of the new one. */
export async function beginRun(set: LiveSet, member: string, emit: Emit): Promise<string> {
  for (; ; await sleep(500)) {
    const records = await set.records();
    const { run: last, now } = records;
    const name = formatSecond(now);
    if (isAlive(records)) emit({ progress: { stage: "waiting for another backup" } });
    if (isAlive(records) || name === last?.name) continue;
    // The member of an earlier run may have left the set.
    await releaseAbandoned(set, records).catch((error: unknown) => {
      if (last?.member === member) throw error;
    });
    const run: Run = { name, member, status: "running", heartbeat: new Date(1000 * now), mayHoldLock: true };
    try {
      const filter = { _id: "run", name: last?.name ?? null };
      await set.admin((admin) => recordsIn(admin).replaceOne(filter, run, { upsert: true, ...MAJORITY }));
      return name;
    } catch (error) {
      if (serverCode(error) !== DUPLICATE_KEY) throw error;
    }
  }
}

export async function heartbeat(set: LiveSet, name: string): Promise<void> {
  if (!(await amend(set, name, {}, { status: "running" })))
    throw new Refusal("this backup was silent for too long, and was given up");
}
