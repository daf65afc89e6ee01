// The schedule of backups, and the ages past which a backup or a slice is overdue.
import { Cron } from "croner";
import type { BackupSettings } from "./schema";

const DAY = 86_400;
/** Every pattern of days repeats within this time, except one that names February 29. */
const HORIZON_DAYS = 2 * 366;
/** PBM can take five minutes to choose another member to slice after a fault. */
export const STALL_SECONDS = 360;

const MACROS = new Map([
  ["@hourly", "0 * * * *"],
  ["@daily", "0 0 * * *"],
  ["@midnight", "0 0 * * *"],
  ["@weekly", "0 0 * * 0"],
  ["@monthly", "0 0 1 * *"],
  ["@yearly", "0 0 1 1 *"],
  ["@annually", "0 0 1 1 *"],
]);

/** Kubernetes takes less than the library: no L, W or #, and no 7 for Sunday. */
const FIELD = /^((\*|\?|(\d+|[a-z]{3})(-(\d+|[a-z]{3}))?)(\/\d+)?(,(?!$)|$))+$/i;
const SEVEN = /(^|[,-])0*7($|[,/])/;
const LAST_VALUES = [59, 23, 31, 12, 6];

export function scheduleOf({ schedule = "0 2 * * *" }: BackupSettings): string {
  return schedule.trim().split(/\s+/).join(" ");
}

/** Undefined with `pointInTime: false`. */
export function sliceSecondsOf({ pointInTime = true }: BackupSettings): number | undefined {
  return pointInTime === false ? undefined : ((pointInTime === true ? undefined : pointInTime.everySeconds) ?? 60);
}

/** The seconds after the start of a leap year at which the line fires, until `seconds` have passed. */
function runsOf(line: string, seconds: number): number[] {
  const cron = new Cron(line, { utcOffset: 0 });
  const start = Date.UTC(2024, 0, 1);
  const runs: number[] = [];
  for (let run = cron.nextRun(new Date(start - 1000)); run !== null; run = cron.nextRun(run)) {
    runs.push((run.getTime() - start) / 1000);
    if (run.getTime() >= start + 1000 * seconds && runs.length > 1) break;
  }
  return runs;
}

const longestStep = (runs: readonly number[]): number =>
  Math.max(0, ...runs.slice(1).map((run, i) => run - (runs[i] ?? 0)));

/** The longest time between two runs. Undefined for a line that Kubernetes would refuse, or that never fires. */
export function longestInterval(schedule: string): number | undefined {
  const written = (MACROS.get(schedule) ?? schedule).split(" ");
  if (written.length !== 5 || !written.every((field) => FIELD.test(field)) || SEVEN.test(written[4] ?? ""))
    return undefined;
  // To Kubernetes, 5/15 is 5 and then every 15 to the end.
  const [minute, hour, ...date] = written.map((field, i) =>
    field.replaceAll("?", "*").replace(/(^|,)(\d+)\//g, `$1$2-${LAST_VALUES[i]}/`),
  );
  try {
    // Times of day and days are found apart, or a line that fires every minute would take a million steps.
    const times = runsOf(`${minute} ${hour} * * *`, DAY).filter((run) => run < DAY);
    const days = runsOf(`0 0 ${date.join(" ")}`, HORIZON_DAYS * DAY);
    if (days.length < 2) return undefined;
    return Math.max(longestStep(times), longestStep(days) - ((times.at(-1) ?? 0) - (times[0] ?? 0)));
  } catch {
    return undefined;
  }
}

export interface Deadlines {
  readonly backupSeconds: number;
  /** Absent where no slices are saved. */
  readonly sliceSeconds?: number;
}

/** Half an interval more than planned leaves room for a retry, and for a backup that takes longer than the last. */
export function deadlinesOf(backup: BackupSettings): Deadlines {
  const slice = sliceSecondsOf(backup);
  return {
    backupSeconds: 1.5 * (longestInterval(scheduleOf(backup)) ?? DAY) + 600,
    sliceSeconds: slice && slice + STALL_SECONDS,
  };
}
