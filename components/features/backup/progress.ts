import { duration } from "../../shared/units";
import type { Progress } from "./pbm/operations";

const REPORT_EVERY_MS = 10_000;

const STAGES: Readonly<Record<string, string>> = {
  waiting: "waiting for another operation of PBM",
  running: "copying the collections",
  dumpDone: "copying the oplog",
};

export const describeStage = (stage: string): string => STAGES[stage] ?? stage;

/** Reports each new stage, and a stage that lasts every 10 s. */
export function progressLines(subject: string, report: (line: string) => void): (progress: Progress) => void {
  const startedAt = Date.now();
  let last = { stage: "starting", at: startedAt };
  return ({ stage, done }) => {
    if (stage === last.stage && Date.now() - last.at < REPORT_EVERY_MS) return;
    last = { stage, at: Date.now() };
    const count = stage !== "dumpDone" && done > 0 ? `, ${done} done` : "";
    report(`${subject}: ${describeStage(stage)}${count} (${duration((last.at - startedAt) / 1000)})`);
  };
}
