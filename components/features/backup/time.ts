// A point in time, as people and their tools write it.

export type ParsedTime = { readonly second: number } | { readonly cause: string; readonly fix: string };

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const MAX_LENGTH = 200;
const EXAMPLE = "write one such as 2026-03-01T10:00:00Z, or 2026-03-01 11:00 Europe/Berlin";

const CLOCK = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,]\d+)?)?(?: ?(?<half>[ap]m)\b)?`;
const [WEEKDAY, MONTH] = [String.raw`(?:[a-z]{3,9},? )?`, String.raw`(?<month>[a-z]{3})[a-z]*\.?`];
const [DAY, YEAR, ZONE] = [String.raw`(?<day>\d\d?)`, String.raw`(?<year>\d{4})`, "(?<zone>.*)"];
/** ISO 8601; mail and HTTP; JavaScript and American prose; and `date`. A form such as 03/01/2026 has two readings. */
const FORMS = [
  String.raw`${YEAR}[-/](?<month>\d\d?)[-/]${DAY}(?:(?:T|,? )${CLOCK})?${ZONE}`,
  `${WEEKDAY}${DAY} ${MONTH} ${YEAR},? (?:at )?${CLOCK}${ZONE}`,
  `${WEEKDAY}${MONTH} ${DAY},? ${YEAR},? (?:at )?${CLOCK}${ZONE}`,
  `${WEEKDAY}${MONTH} ${DAY} ${CLOCK}${ZONE} ${YEAR}`,
].map((form) => new RegExp(`^${form}$`, "i"));

/** Abbreviations that mean one offset everywhere. CST and IST, for example, do not. */
const ABBREVIATIONS = new Map(
  Object.entries({ CET: 1, CEST: 2, EET: 2, EEST: 3, JST: 9, EST: -5, EDT: -4, MST: -7, MDT: -6, PST: -8, PDT: -7 }),
);

export function formatSecond(second: number): string {
  return new Date(1000 * second).toISOString().replace(".000", "");
}

/** A fraction of a second is dropped, because a restore stops before a whole second. */
export function parseTime(written: string): ParsedTime {
  const text = written
    .slice(0, MAX_LENGTH)
    .replace(/\s+/g, " ")
    .replace(/\u2212/g, "-")
    .replace(/^ ?(ISODate\()?["'“]?|["'”]?\)? ?$/g, "");
  if (/^\d{10}$/.test(text)) return { second: Number(text) };
  const fields = FORMS.map((form) => form.exec(text)?.groups).find(Boolean);
  const wallClock = fields && wallClockOf(fields);
  if (wallClock === undefined) return { cause: `${JSON.stringify(text)} is not a date and time`, fix: EXAMPLE };
  const zone = (fields?.zone ?? "").replace(/ \(.*$|[[\]]/g, "").trim();
  if (zone === "")
    return { cause: `${text} has no time zone, so it is ambiguous`, fix: "add Z for UTC, or an offset such as +01:00" };
  const [second, another] = instantsOf(wallClock, zone) ?? [];
  if (second !== undefined && another === undefined) return { second };
  return {
    cause: `${text} is ambiguous: the zone ${zone} does not give it one offset`,
    fix: "write the offset, such as +01:00",
  };
}

/** The seconds since 1970 if the time were in UTC. */
function wallClockOf({
  year,
  month = "",
  day,
  hour,
  minute,
  second,
  half,
}: Record<string, string | undefined>): number | undefined {
  const monthIndex = /^\d/.test(month) ? Number(month) - 1 : MONTHS.indexOf(month.toLowerCase());
  const hours = Number(hour ?? 0);
  if (half !== undefined && (hours < 1 || hours > 12)) return undefined;
  const ofDay = half === undefined ? hours : (hours % 12) + (half.toLowerCase() === "pm" ? 12 : 0);
  const parts = [Number(year), monthIndex, Number(day), ofDay, Number(minute ?? 0), Number(second ?? 0)] as const;
  const date = new Date(Date.UTC(...parts));
  // Date carries February 30 over into March.
  const kept = [date.getUTCFullYear(), date.getUTCMonth(), date.getUTCDate(), date.getUTCHours(), date.getUTCMinutes()];
  return kept.every((part, i) => part === parts[i]) ? date.getTime() / 1000 : undefined;
}

function fixedOffsetOf(zone: string): number | undefined {
  if (/^(Z|UTC|GMT)$/i.test(zone)) return 0;
  const [, sign, hours, minutes = "0"] =
    /^(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?(?: [A-Z]+)?$/i.exec(zone) ?? [];
  if (sign !== undefined) return (sign === "-" ? -60 : 60) * (60 * Number(hours) + Number(minutes));
  const abbreviated = ABBREVIATIONS.get(zone.toUpperCase());
  return abbreviated && 3600 * abbreviated;
}

/** In a zone with summer time, one hour of each year happens twice and one never. */
function instantsOf(wallClock: number, zone: string): number[] | undefined {
  const fixed = fixedOffsetOf(zone);
  if (fixed !== undefined) return [wallClock - fixed];
  if (!zone.includes("/")) return undefined;
  try {
    const format = new Intl.DateTimeFormat("en", { timeZone: zone, timeZoneName: "longOffset" });
    const offsetAt = (second: number): number =>
      fixedOffsetOf(format.formatToParts(1000 * second).at(-1)?.value ?? "") ?? NaN;
    const offsets = new Set([offsetAt(wallClock - 86_400), offsetAt(wallClock + 86_400)]);
    return [...offsets].filter((offset) => offsetAt(wallClock - offset) === offset).map((offset) => wallClock - offset);
  } catch {
    return undefined;
  }
}
