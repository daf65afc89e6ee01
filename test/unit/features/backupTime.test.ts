import { expect, test } from "vitest";
import { deadlinesOf, longestInterval } from "../../../components/features/backup/schedule";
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
  ["yesterday", "is not a date"],
])("%j is refused: it %s", (text, cause) => expect(parseTime(text).cause).toContain(cause));

const HOUR = 3600;

test.each([
  ["0 2 * * *", 24 * HOUR],
  ["@hourly", HOUR],
  ["* * * * *", 60],
  ["5/15 * * * *", 900],
  ["0 9,17 * * *", 16 * HOUR],
  ["0 2 * * mon-fri", 72 * HOUR],
  ["0 0 1 * *", 31 * 24 * HOUR],
  ...["0 2 * *", "0 0 2 * * *", "0 2 * * 7", "0 0 L * *", "0 0 30 2 *", "60 * * * *", "daily"].map((line) => [
    line,
    undefined,
  ]),
])("the longest interval of %j is %s s", (line, seconds) => expect(longestInterval(line)).toBe(seconds));

test("deadlines follow the schedule and the slices", () => {
  expect(deadlinesOf({})).toEqual({ backupSeconds: 36 * HOUR + 600, sliceSeconds: 420 });
  expect(deadlinesOf({ schedule: "@hourly", pointInTime: false })).toEqual({ backupSeconds: 6000 });
});
