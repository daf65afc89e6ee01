// Progress goes to the standard error, so that the standard output holds only the result.
import { clip, terminalOf, wrap } from "./terminal";

const BAR_WIDTH = 20;
const CLEAR_LINE = "\r\x1b[K";

export function printProgress(line: string): void {
  process.stderr.write(`${wrap(terminalOf(process.stderr), line).join("\n")}\n`);
}

/** On a terminal the bar is redrawn in place. A log gets a line for each change. */
export function progressBar(): { update: (fraction: number, stage: string) => void; end: () => void } {
  const redraws = process.stderr.isTTY && process.env.TERM !== "dumb";
  let last = "";
  return {
    update(fraction, stage) {
      const bar = "#".repeat(Math.round(BAR_WIDTH * fraction)).padEnd(BAR_WIDTH, ".");
      const line = clip(
        `[${bar}] ${String(Math.round(100 * fraction)).padStart(3)}% ${stage}`,
        terminalOf(process.stderr).width,
      );
      if (line !== last) process.stderr.write(redraws ? CLEAR_LINE + line : `${line}\n`);
      last = line;
    },
    end: () => void (redraws && process.stderr.write(CLEAR_LINE)),
  };
}
