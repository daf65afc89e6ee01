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

/** Resolves when something has happened. It must stop waiting once `signal` is aborted. */
export type Watch = (signal: AbortSignal) => Promise<unknown>;

/**
 * Ends with the first event, or after `longestMs`. A watch only saves time. If one fails, as without the right to
 * watch, the pause is that of a poll, `otherwiseMs`, and the caller's next look reports whatever is wrong.
 */
export async function awaitEvent(watches: readonly Watch[], longestMs: number, otherwiseMs: number): Promise<void> {
  const controller = new AbortController();
  const { signal } = controller;
  const after = (milliseconds: number): Promise<void> =>
    sleep(milliseconds, undefined, { signal }).catch(() => undefined);
  const poll = after(otherwiseMs);
  await Promise.race([after(longestMs), ...watches.map((watch) => watch(signal).catch(() => poll))]);
  controller.abort();
}
