// A replay that is merely slow must go on. test/mongod has real ones that loop and stand still.
import { appendFileSync, mkdtempSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { beforeEach, expect, test, vi } from "vitest";
import { ReplayWatch } from "../../../components/features/backup/agent/replayWatch";

let folder, watch;
beforeEach(() => {
  vi.useFakeTimers({ toFake: ["performance"] });
  folder = mkdtempSync(join(tmpdir(), "replset-watch-"));
  watch = new ReplayWatch(join(folder, "log"), folder);
  return () => {
    vi.useRealTimers();
    rmSync(folder, { recursive: true });
  };
});

const line = (ctx, msg, attr = {}) => `${JSON.stringify({ t: Math.random(), s: "I", ctx, msg, attr })}\n`;
const log = (text) => appendFileSync(join(folder, "log"), text);

function touch(file, second) {
  writeFileSync(join(folder, file), "");
  utimesSync(join(folder, file), second, second);
}

async function troubleAfterHours(work) {
  for (let hour = 1; hour <= 5; hour++) {
    vi.advanceTimersByTime(3600_000);
    work(hour);
    const trouble = await watch.trouble();
    if (trouble !== undefined) return trouble;
  }
}

test.each([
  ["logs the progress of an index build", (done) => log(line("IndexBuildsCoordinatorMongod-0", "progress", { done }))],
  ["writes a collection in silence", (hour) => touch("collection-7-123.wt", hour)],
])("a replay goes on while mongod only %s", async (_, work) => {
  expect(await troubleAfterHours(work)).toBeUndefined();
});

test.each([
  ["says the same again", () => log(line("ReplWriterWorker-0", "waiting"))],
  ["takes checkpoints", (hour) => [log(line("Checkpointer", "saved", { hour })), touch("WiredTiger.wt", hour)]],
])("a replay stands still while mongod only %s", async (_, work) => {
  touch("collection-7-123.wt", 1);
  expect(await troubleAfterHours(work)).toContain("neither logged progress nor written data for 3600 s");
});

test("the same command in many entries is no loop", async () => {
  const batch = (t) => line("initandlisten", "Applying operations in batch", { firstOpTime: { $timestamp: { t } } });
  log(Array.from({ length: 60_000 }, (_, t) => batch(t) + line("ReplWriterWorker-0", "CMD: collMod")).join(""));
  expect([await watch.trouble(), watch.reached]).toEqual([undefined, 59_999]);
});

test("a long log is emptied, and what follows is read", async () => {
  log(line("ReplWriterWorker-0", "applied op", { text: "x".repeat(1000) }).repeat(17_000));
  expect([await watch.trouble(), statSync(join(folder, "log")).size]).toEqual([undefined, 0]);
  log(line("initandlisten", "About to apply operations in batch", { firstOpTime: { $timestamp: { t: 7 } } }));
  expect([await watch.trouble(), watch.reached]).toEqual([undefined, 7]);
});

test("a step that fails again and again is a loop, and only the error's name is told", async () => {
  log(line("ReplWriterWorker-0", "retrying", { error: "LockBusy: { private: 1 }" }).repeat(50_002));
  expect(await watch.trouble()).toBe("repeats one step without end (LockBusy)");
});
