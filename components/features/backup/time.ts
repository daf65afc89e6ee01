// A point in time, as people and their tools write it.
import type * as Polyfill from "temporal-polyfill";
import type { Problem } from "../../shared/problem";

/** Where a restore stops: before this second or, with `increment`, before that entry of the oplog within it. */
export interface Moment {
  readonly second: number;
  readonly increment?: number;
}

export type ParsedTime = Moment | Omit<Problem, "path">;

const MONTHS = "january february march april may june july august september october november december".split(" ");
const WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split(" ");
const MAX_LENGTH = 200;
const EXAMPLE = "write one such as 2026-03-01T10:00:00Z, or 2026-03-01 11:00 Europe/Berlin";

const CLOCK = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,]\d+)?)?(?: ?(?<half>[ap]m)\b)?`;
const [WEEKDAY, MONTH] = [String.raw`(?:(?<weekday>[a-z]{3,})\.?,? )?`, String.raw`(?<month>[a-z]{3,})\.?`];
const [DAY, YEAR, ZONE] = [String.raw`(?<day>\d\d?)`, String.raw`(?<year>\d{4})`, "(?<zone>.*)"];
/** ISO 8601; mail and HTTP; JavaScript and American prose; and `date`. A form such as 03/01/2026 has two readings. */
const FORMS = [
  String.raw`${YEAR}[-/](?<month>\d\d?)[-/]${DAY}(?:(?:T|,? )${CLOCK})?${ZONE}`,
  `${WEEKDAY}${DAY} ${MONTH} ${YEAR},? (?:at )?${CLOCK}${ZONE}`,
  `${WEEKDAY}${MONTH} ${DAY},? ${YEAR},? (?:at )?${CLOCK}${ZONE}`,
  `${WEEKDAY}${MONTH} ${DAY} ${CLOCK}${ZONE} ${YEAR}`,
].map((form) => new RegExp(`^${form}$`, "i"));
/** An oplog entry's `ts` as mongo, mongosh and Extended JSON print it, without its blanks and quotes. */
const TIMESTAMP = /^(?:Timestamp\((?:\{t:)?|\{\$timestamp:\{t:|\{t:)(\d{1,10}),(?:i:)?(\d{1,9})[})]*$/;
/** Go writes the zone's abbreviation after the offset or, where it knows none, the offset again. */
const OFFSET = /^(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?(?: (?![AP]M)[A-Z]{2,5}| \1\2\3?)?$/i;

/** Abbreviations that mean one offset everywhere. CST and IST, for example, do not. */
const ABBREVIATIONS = new Map(
  Object.entries({
    Z: "+0",
    UTC: "+0",
    GMT: "+0",
    CET: "+1",
    CEST: "+2",
    EET: "+2",
    EEST: "+3",
    JST: "+9",
    EST: "-5",
    EDT: "-4",
    MST: "-7",
    MDT: "-6",
    PST: "-8",
    PDT: "-7",
  }),
);

export function formatSecond(second: number): string {
  return new Date(1000 * second).toISOString().replace(".000", "");
}

export function formatMoment({ second, increment }: Moment): string {
  return increment === undefined
    ? formatSecond(second)
    : `Timestamp(${second}, ${increment}) of ${formatSecond(second)}`;
}

/** A fraction of a second is dropped, because the oplog counts within a second and does not measure. */
export function parseTime(written: string): ParsedTime {
  const text = written
    .slice(0, MAX_LENGTH)
    .replace(/\s+/g, " ")
    .replace(/\u2212/g, "-")
    .replace(/^ ?(ISODate\()?["'“]?|["'”]?\)? ?$/g, "");
  if (/^\d{10}$/.test(text)) return { second: Number(text) };
  const [, second, increment] = TIMESTAMP.exec(text.replace(/[ "']/g, "")) ?? [];
  if (second !== undefined) return { second: Number(second), increment: Number(increment) };

  const fields = FORMS.map((form) => form.exec(text)?.groups).find(Boolean);
  const wallClock = fields && unlessOutOfRange(() => wallClockOf(fields));
  if (wallClock === undefined) return { cause: `${JSON.stringify(text)} is not a date and time`, fix: EXAMPLE };
  if (fields?.weekday !== undefined && numberOf(fields.weekday, WEEKDAYS) !== wallClock.dayOfWeek)
    return {
      cause: `${wallClock.toPlainDate().toString()} is no ${fields.weekday}`,
      fix: "correct the date, or leave the weekday out",
    };
  const zone = (fields?.zone ?? "").replace(/ \(.*$|[[\]]/g, "").trim();
  if (zone === "")
    return { cause: `${text} has no time zone, so it is ambiguous`, fix: "add Z for UTC, or an offset such as +01:00" };
  // In a zone with summer time, one hour of each year happens twice and one never.
  const instant = unlessOutOfRange(() => wallClock.toZonedDateTime(zoneIdOf(zone), { disambiguation: "reject" }));
  if (instant !== undefined) return { second: instant.epochMilliseconds / 1000 };
  return {
    cause: `${text} is ambiguous: the zone ${zone} does not give it one offset`,
    fix: "write the offset, such as +01:00",
  };
}

function wallClockOf({
  year,
  month = "",
  day,
  hour = "0",
  minute = "0",
  second = "0",
  half,
}: Record<string, string | undefined>): Polyfill.Temporal.PlainDateTime | undefined {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- every preview loads this file, and few read a time
  const { Temporal } = require("temporal-polyfill") as typeof Polyfill;
  const hours = Number(hour);
  if (half !== undefined && (hours < 1 || hours > 12)) return undefined;
  const ofDay = half === undefined ? hours : (hours % 12) + (half.toLowerCase() === "pm" ? 12 : 0);
  const ofYear = Number(month) || numberOf(month, MONTHS);
  return new Temporal.PlainDateTime(Number(year), ofYear, Number(day), ofDay, Number(minute), Number(second));
}

/** From 1, for a name or its beginning; 0 for any other word. */
function numberOf(word: string, names: readonly string[]): number {
  return 1 + names.findIndex((name) => name.startsWith(word.toLowerCase()));
}

/** Empty for any other abbreviation, which Temporal might take for one of the zones that share it. */
function zoneIdOf(zone: string): string {
  const [, sign, hours = "", minutes = "00"] = OFFSET.exec(ABBREVIATIONS.get(zone.toUpperCase()) ?? zone) ?? [];
  if (sign !== undefined) return `${sign}${hours.padStart(2, "0")}:${minutes}`;
  return /^\w+\/[\w/+-]+$/.test(zone) ? zone : "";
}

function unlessOutOfRange<Result>(compute: () => Result): Result | undefined {
  try {
    return compute();
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}
