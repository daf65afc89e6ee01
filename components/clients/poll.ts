import { setTimeout as sleep } from "node:timers/promises";

export const POLL_MS = 200;

/** Whether `isDone` came true in time. A step that runs out of time is simply decided on again. */
export async function pollUntil(
  milliseconds: number,
  isDone: () => Promise<boolean>,
  intervalMs = POLL_MS,
): Promise<boolean> {
  const deadline = Date.now() + milliseconds;
  while (!(await isDone())) {
    if (Date.now() > deadline) return false;
    await sleep(intervalMs);
  }
  return true;
}
