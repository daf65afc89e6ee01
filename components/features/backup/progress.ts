import { duration, percent, size } from "../../shared/units";
import type { Progress } from "./task";

const REPORT_EVERY_MS = 10_000;

export function describeProgress({ stage, bytes = 0, totalBytes }: Progress): string {
  return totalBytes === undefined
    ? stage
    : `${stage}, ${size(bytes)} of ${size(totalBytes)} (${percent(bytes, totalBytes)}%)`;
}

/** Reports each new stage, and a stage that lasts every 10 s. */
export function progressLines(subject: string, report: (line: string) => void): (progress: Progress) => void {
  const startedAt = Date.now();
  let last = { stage: "", at: startedAt };
  return (progress) => {
    if (progress.stage === last.stage && Date.now() - last.at < REPORT_EVERY_MS) return;
    last = { stage: progress.stage, at: Date.now() };
    report(`${subject}: ${describeProgress(progress)} [${duration((last.at - startedAt) / 1000)}]`);
  };
}
