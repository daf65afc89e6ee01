// Asks the agent for a slice at once: for a time of a moment ago, and before oplogs or the agent itself go away.
import { randomUUID } from "node:crypto";
import { pollUntil } from "../../clients/poll";
import { Refusal } from "../../shared/problem";
import { type Position, comparePositions, newestSlice } from "./catalog";
import { type LiveSet, type TimedRecords, isAlive } from "./records";
import { formatSecond } from "./time";

/** Without any progress. */
const WAIT_MS = 60_000;

export const areSlicesOn = ({ slices, request }: TimedRecords): boolean => slices?.isOn === true && !request?.isLast;

/** Returns when the slices hold every write so far, and reach `second`. With `isLast`, nobody waits for slices again. */
export async function saveSlice(set: LiveSet, { second = 0, isLast = false } = {}): Promise<Position> {
  await pollUntil(WAIT_MS, async () => (await set.records()).now >= second, 100);
  const wanted = await set.mark("a slice is asked for");
  await set.write("request", { id: randomUUID(), isLast });
  let slices: TimedRecords["slices"];
  const reached = (): Position => newestSlice(slices?.list ?? [])?.end ?? { t: 0, i: 0 };
  for (;;) {
    const before = reached();
    const hasMoved = async (): Promise<boolean> => {
      ({ slices } = await set.records());
      return comparePositions(reached(), before) > 0;
    };
    if (!(await pollUntil(WAIT_MS, hasMoved, 100))) break;
    if (comparePositions(reached(), wanted) >= 0) return reached();
  }
  const cause = slices?.isStranded
    ? "no member's oplog continues them"
    : (slices?.error ?? "the agent's pod does not answer");
  throw new Refusal(
    `${reached().t > 0 ? `the slices end at ${formatSecond(reached().t)}` : "no slice is saved"}: ${cause}`,
  );
}

export async function saveSliceIfOn(set: LiveSet): Promise<void> {
  if (areSlicesOn(await set.records())) await saveSlice(set);
}

/** With `members`, only for a backup that copies one of them. */
export async function awaitBackup(
  set: LiveSet,
  report: (line: string) => void,
  members?: readonly string[],
): Promise<void> {
  const isOver = async (): Promise<boolean> => {
    const records = await set.records();
    return !isAlive(records) || members?.includes(records.run?.member ?? "") === false;
  };
  if (await isOver()) return;
  report("waiting for the backup that is running");
  await pollUntil(Infinity, isOver, 1000);
}
