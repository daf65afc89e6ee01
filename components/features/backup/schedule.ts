// The schedule of backups, and the ages past which a backup or a slice is overdue.
import { Refusal, messageOf } from "../../shared/problem";
import type { BackupSettings } from "./schema";

const DAY = 86_400;
/** Every pattern of days repeats within this time, February 29 included. */
const HORIZON_DAYS = 5 * 366;
/** Time for the agent to move to another node after a fault. */
export const STALL_SECONDS = 180;

const MACROS = new Map([
  ["@hourly", "0 * * * *"],
  ["@daily", "0 0 * * *"],
  ["@midnight", "0 0 * * *"],
  ["@weekly", "0 0 * * 0"],
  ["@monthly", "0 0 1 * *"],
  ["@yearly", "0 0 1 1 *"],
  ["@annually", "0 0 1 1 *"],
]);

const SECONDS_IN: Readonly<Record<string, number>> = { h: 3600, m: 60, s: 1 };

interface Field {
  readonly name: string;
  readonly least: number;
  readonly most: number;
  readonly words?: string;
}

/** As Kubernetes reads them. Cron libraries differ from it both ways: they take L, 7 and fri-sun, and refuse 0/90. */
const FIELDS: readonly Field[] = [
  { name: "minute", least: 0, most: 59 },
  { name: "hour", least: 0, most: 23 },
  { name: "day", least: 1, most: 31 },
  { name: "month", least: 1, most: 12, words: "jan feb mar apr may jun jul aug sep oct nov dec" },
  { name: "weekday", least: 0, most: 6, words: "sun mon tue wed thu fri sat" },
];
const ANY = /(^|,)[*?](\/1)?(,|$)/;

export function scheduleOf({ schedule = "0 2 * * *" }: BackupSettings): string {
  return schedule.trim().split(/\s+/).join(" ");
}

/** Undefined with `pointInTime: false`. */
export function sliceSecondsOf({ pointInTime = true }: BackupSettings): number | undefined {
  return pointInTime === false ? undefined : ((pointInTime === true ? undefined : pointInTime.everySeconds) ?? 60);
}

const range = (length: number): number[] => Array.from({ length }, (_, i) => i);

function valuesOf(text: string, { name, least, most, words = "" }: Field): number[] {
  const numberOf = (word: string): number =>
    /^\d+$/.test(word) ? Number(word) : least + words.split(" ").indexOf(word.toLowerCase());
  const spans = text.split(",").map((span) => {
    const [, first = "?", last, step] =
      /^(\w+)(?:-(\w+))?(?:\/(\d+))?$/.exec(span.replace(/^[*?]/, `${least}-${most}`)) ?? [];
    // 5/15 is 5 and then every 15 to the end.
    const [from, to, by] = [numberOf(first), numberOf(last ?? (step ? `${most}` : first)), Number(step ?? 1)];
    if (least <= from && from <= to && to <= most && by > 0) return { from, to, by };
    throw new Refusal(`${JSON.stringify(span)} is no ${name} from ${least} to ${most}, and no rising range of them`);
  });
  return range(most + 1).filter((n) => spans.some(({ from, to, by }) => from <= n && n <= to && (n - from) % by === 0));
}

function secondsOf(duration: string): number {
  const parts = [...duration.matchAll(/(\d+(?:\.\d+)?)([hms])/g)];
  const seconds = parts.reduce((sum, [, count, unit = ""]) => sum + Number(count) * (SECONDS_IN[unit] ?? 0), 0);
  if (seconds > 0 && parts.map(([part]) => part).join("") === duration) return seconds;
  throw new Refusal("@every needs a duration in h, m or s, such as 6h or 1h30m");
}

const longestStep = (runs: readonly number[]): number =>
  Math.max(0, ...runs.slice(1).map((run, i) => run - (runs[i] ?? 0)));

/** The longest time between two runs, in seconds. Refuses a schedule that Kubernetes would refuse, or never run. */
export function longestInterval(schedule: string): number {
  const written = (MACROS.get(schedule) ?? schedule).split(" ");
  if (written[0] === "@every") return secondsOf(written.slice(1).join(" "));
  if (schedule.includes("TZ=")) throw new Refusal("a schedule is in UTC, and cannot name a zone");
  if (written.length !== FIELDS.length) throw new Refusal(`a cron line has 5 fields, and this has ${written.length}`);
  const [minutes = [], hours = [], days = [], months = [], weekdays = []] = FIELDS.map((field, i) =>
    valuesOf(written[i] ?? "", field),
  );
  // Where both the day and the weekday are given, either will do.
  const needsBoth = [written[2], written[4]].some((field = "") => ANY.test(field));
  const dates = range(HORIZON_DAYS).filter((offset) => {
    const date = new Date(Date.UTC(2024, 0, 1 + offset));
    const [isDay, isWeekday] = [days.includes(date.getUTCDate()), weekdays.includes(date.getUTCDay())];
    return months.includes(date.getUTCMonth() + 1) && (needsBoth ? isDay && isWeekday : isDay || isWeekday);
  });
  if (dates.length === 0) throw new Refusal("none of these months has that day, so no backup would ever be taken");
  const times = hours.flatMap((hour) => minutes.map((minute) => 3600 * hour + 60 * minute));
  return Math.max(longestStep(times), DAY * longestStep(dates) - (Math.max(...times) - Math.min(...times)));
}

export function scheduleFault(schedule: string): string | undefined {
  try {
    longestInterval(schedule);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

export interface Deadlines {
  readonly backupSeconds: number;
  /** Absent where no slices are saved. */
  readonly sliceSeconds?: number;
}

/** Half an interval more than planned leaves room for a retry, and for a backup that takes longer than the last. */
export function deadlinesOf(backup: BackupSettings): Deadlines {
  const [schedule, slice] = [scheduleOf(backup), sliceSecondsOf(backup)];
  return {
    backupSeconds: 1.5 * (scheduleFault(schedule) === undefined ? longestInterval(schedule) : DAY) + 600,
    sliceSeconds: slice && slice + STALL_SECONDS,
  };
}
