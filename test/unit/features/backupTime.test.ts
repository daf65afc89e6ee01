import { expect, test } from "vitest";
import { deadlinesOf, longestInterval, scheduleFault } from "../../../components/features/backup/schedule";
import { formatSecond, parseTime } from "../../../components/features/backup/time";

test.each([
  "2026-03-01T10:00:00Z",
  "2026-03-01t10:00:00.999z",
  " 2026-03-01 10:00 UTC\n",
  "2026-03-01 11:00 +01:00",
  "2026-03-01T11:00:00+0100",
  "2026-03-01 11:00:00 +0100 CET",
  "2026-03-01T05:00:00\u221205:00",
  "2026/03/01 15:30 +05:30",
  "2026-03-01 11:00 Europe/Berlin",
  "Sun, 01 Mar 2026 10:00:00 GMT",
  "Sun Mar 1 11:00:00 CET 2026",
  "Sun Mar 01 2026 11:00:00 GMT+0100 (Central European Standard Time)",
  "March 1, 2026 at 5:00\u202fAM EST",
  'ISODate("2026-03-01T10:00:00.000Z")',
  "1772359200",
  "2026-03-01 11:00:00 +0100 +0100",
  "2026-03-01 14:00:00 +0400 +04",
  "2026-03-01T11:00[Europe/Berlin]",
  "Sunday, 1 March 2026 10:00 Z",
])("%j is 10:00 UTC", (text) => expect(formatSecond(parseTime(text).second)).toBe("2026-03-01T10:00:00Z"));

test.each([
  ["2026-03-01T10:00:00", "has no time zone"],
  ["2026-03-01", "has no time zone"],
  ["2026-03-01 10:00 CST", "is ambiguous"],
  ["2026-10-25 02:30 Europe/Berlin", "is ambiguous"],
  ["2026-03-29 02:30 Europe/Berlin", "is ambiguous"],
  ["2026-02-30T10:00:00Z", "is not a date"],
  ["2026-03-01 24:00Z", "is not a date"],
  ["03/01/2026 10:00 UTC", "is not a date"],
  ["1 Marzipan 2026 10:00 Z", "is not a date"],
  ["Banana, 1 Mar 2026 10:00 Z", "2026-03-01 is no Banana"],
  ["Mon, 01 Mar 2026 10:00:00 GMT", "2026-03-01 is no Mon"],
  ["2026-03-01 10:00 +0100 Marzipan", "is ambiguous"],
  ["2026-03-01 10:00 +0100 PM", "is ambiguous"],
  ["2026-03-01 10:00 +0100 +0200", "is ambiguous"],
  ["2026-03-01 10:00 Mars/Olympus", "is ambiguous"],
  ["2026-03-01 10:00:61 Z", "is not a date"],
  ["Timestamp(1772359200)", "is not a date"],
  ["yesterday", "is not a date"],
])("%j is refused: it %s", (text, cause) => expect(parseTime(text).cause).toContain(cause));

test.each([
  "Timestamp(1798536117, 3)",
  "Timestamp({ t: 1798536117, i: 3 })",
  '{"$timestamp":{"t":1798536117,"i":3}}',
  '{ "t" : 1798536117, "i" : 3 }',
])("%s names an entry of the oplog", (text) => expect(parseTime(text)).toEqual({ second: 1798536117, increment: 3 }));

const HOUR = 3600;

test.each([
  ["0 2 * * *", 24 * HOUR],
  ["@hourly", HOUR],
  ["* * * * *", 60],
  ["5/15 * * * *", 900],
  ["0 9,17 * * *", 16 * HOUR],
  ["0 2 * * mon-fri", 72 * HOUR],
  ["0 0 1 * *", 31 * 24 * HOUR],
  ["0 0 29 2 *", 1461 * 24 * HOUR],
  ["0 0 13 * fri", 7 * 24 * HOUR],
  ["0 0 ? * MON/2", 3 * 24 * HOUR],
  ["*/90 * * * *", HOUR],
  ["@every 6h", 6 * HOUR],
  ["@every 1h30m", 1.5 * HOUR],
])("the longest interval of %j is %s s", (line, seconds) => expect(longestInterval(line)).toBe(seconds));

test.each([
  ["0 2 * *", "has 5 fields, and this has 4"],
  ["0 0 2 * * *", "has 5 fields, and this has 6"],
  ["0 2 * * 7", '"7" is no weekday from 0 to 6'],
  ["0 2 * * fri-sun", '"fri-sun" is no weekday'],
  ["0 0 L * *", '"L" is no day'],
  ["60 * * * *", '"60" is no minute'],
  ["*/0 * * * *", '"*/0" is no minute'],
  ["0 0 30 2 *", "none of these months has that day"],
  ["@every 1d", "a duration in h, m or s"],
  ["CRON_TZ=Europe/Berlin 0 2 * * *", "cannot name a zone"],
])("the schedule %j is refused: %s", (line, cause) => expect(scheduleFault(line)).toContain(cause));

test("deadlines follow the schedule and the slices", () => {
  expect(deadlinesOf({})).toEqual({ backupSeconds: 36 * HOUR + 600, sliceSeconds: 240 });
  expect(deadlinesOf({ schedule: "@hourly", pointInTime: false })).toEqual({ backupSeconds: 6000 });
});
