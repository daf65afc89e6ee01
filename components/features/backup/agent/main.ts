// The program that runs in the pods of backups and restores. scripts/bundleAgent.mjs packs it for a ConfigMap.
import { messageOf } from "../../../shared/problem";
import { choose } from "../source";
import type { Emit, Event, Results, Task, TaskKind } from "../task";
import { backUp } from "./backUp";
import { claim, isMarked, refuseOtherKey } from "./claim";
import { endTimeline } from "./endTimeline";
import { follow } from "./follow";
import { connect } from "./members";
import { restore } from "./restore";
import { listRestores } from "./restoreRecord";
import { withStore } from "./store";
import { serveVolume } from "./volumeServer";

const REPEAT_MS = { progress: 1000, note: 60_000 };

const TASKS: { readonly [Kind in TaskKind]: (task: Task<Kind>, emit: Emit) => Promise<Results[Kind]> } = {
  claim: (task) => withStore(task, (store) => claim(store, connect(task), task)),
  choose: (task) => withStore(task, (store) => refuseOtherKey(store).then(() => choose(store, task))),
  listRestores: (task) =>
    withStore(task, async (store) => {
      await isMarked(store, task.replicaSetId ?? "");
      return { past: await listRestores(store) };
    }),
  endTimeline: (task) => endTimeline(task),
  backUp,
  follow,
  serveVolume,
  restore,
};

let last = { subject: "", at: 0 };

function emit(event: Event): void {
  const { progress, note } = event;
  const subject = progress?.stage ?? note ?? "";
  const isEnd = progress?.bytes !== undefined && progress.bytes === progress.totalBytes;
  if (subject === last.subject && !isEnd && Date.now() - last.at < REPEAT_MS[progress ? "progress" : "note"]) return;
  last = { subject, at: Date.now() };
  process.stdout.write(`${JSON.stringify(event)}\n`);
}

function end(event: Event): void {
  process.stdout.write(`${JSON.stringify(event)}\n`, () => process.exit(event.failure === undefined ? 0 : 1));
}

function run<Kind extends TaskKind>(task: Task<Kind>): Promise<Results[Kind]> {
  return TASKS[task.kind](task, emit);
}

// Process 1 ignores a signal for which it has no handler.
process.on("SIGTERM", () => end({ failure: "its pod was stopped" }));
run(JSON.parse(process.env.TASK ?? "") as Task).then(
  (result) => end({ result }),
  (error: unknown) => end({ failure: messageOf(error) }),
);
