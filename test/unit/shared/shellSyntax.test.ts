import { BSON } from "mongodb";
import { describe, expect, test } from "vitest";
import { parseDocument } from "../../../components/clients/mongo/bson";
import { Refusal } from "../../../components/shared/problem";
import { parseShellValue } from "../../../components/shared/shell/syntax";

/** What the server would receive for this value. */
const sent = (value) =>
  BSON.EJSON.serialize(
    BSON.deserialize(BSON.serialize(parseDocument(`{ v: ${value} }`)), { promoteValues: false, bsonRegExp: true }),
    { relaxed: false },
  ).v;

const NEW_YEAR = { $date: { $numberLong: "1704067200000" } };

describe("shell syntax", () => {
  test.each([
    ["NumberLong(0)", { $numberLong: "0" }],
    ["Long('-9223372036854775808')", { $numberLong: "-9223372036854775808" }],
    ["NumberLong(9007199254740993)", { $numberLong: "9007199254740993" }],
    ["-9007199254740993", { $numberLong: "-9007199254740993" }],
    ['{"$numberLong": "7"}', { $numberLong: "7" }],
    ["NumberInt('3')", { $numberInt: "3" }],
    ["Double(3)", { $numberDouble: "3.0" }],
    ["-Infinity", { $numberDouble: "-Infinity" }],
    ["NumberDecimal('1.10')", { $numberDecimal: "1.10" }],
    ["new ObjectId('0123456789abcdef01234567')", { $oid: "0123456789abcdef01234567" }],
    ["ISODate('2024-01-01')", NEW_YEAR],
    ["ISODate('2024-01-01T00:00:00')", NEW_YEAR],
    ["new Date('2024-01-01T02:00:00+02:00')", NEW_YEAR],
    [JSON.stringify(NEW_YEAR), NEW_YEAR],
    ["/^a\\/b/gi", { $regularExpression: { pattern: "^a\\/b", options: "i" } }],
    ["{ $regex: '^a', $ne: 'ab' }", { $regex: "^a", $ne: "ab" }],
    ["Timestamp({ t: 5, i: 1 })", { $timestamp: { t: 5, i: 1 } }],
    ["BinData(0, 'AQI=')", { $binary: { base64: "AQI=", subType: "00" } }],
    ["UUID('00000000-0000-0000-0000-000000000000')", { $binary: { base64: `${"A".repeat(22)}==`, subType: "04" } }],
    ["MinKey", { $minKey: 1 }],
    ["[null, /* why */ `text`, true,]", [null, "text", true]],
  ])("%s reaches the server as its type", (text, expected) => {
    expect(sent(text)).toEqual(expected);
  });

  test("keys keep their order, numeric ones too", () => {
    const bytes = Buffer.from(BSON.serialize(parseDocument('{ zz: 1, "22": 1, __proto__: 1 } // sort')));
    expect(bytes.toString("latin1").match(/zz|22|__proto__/g)).toEqual(["zz", "22", "__proto__"]);
  });

  test("a pipeline is a list", () => {
    expect(parseDocument("[{ $limit: 1 }];")).toEqual([new Map([["$limit", 1]])]);
  });

  test("100 levels pass", () => {
    expect(JSON.stringify(parseShellValue("[".repeat(100) + "]".repeat(100)))).toHaveLength(200);
  });

  test.each([
    ["101 levels", "[".repeat(101) + "]".repeat(101), "line 1: nested more than 100 deep"],
    ["a chain of signs", "- ".repeat(200_000) + "1", "line 1"],
    ["a call", "{\n a: process.exit(1) }", "line 2: process.exit(...) is code"],
    ["a sum", "{ a: 1 + 1 }", "this is code"],
    ["a getter", "{ get a() { return 1 } }", "this is code"],
    ["a bare word", "{ a: open }", "open is a variable"],
    ["a repeated key", "{ a: 1,\n a: 2 }", 'line 2: the key "a" appears twice'],
    ["cut output", "{ tags: [Object] }", "the shell cut this output short"],
    ["a cut list", "[1,\n ... 3 more items\n]", "line 2: the shell cut this output short"],
    ["an open bracket", "{ a: [1", "ends before its brackets close"],
    ["typographic quotes", "{ a: “b” }", "line 1, column 6: a typographic quote"],
    ["a second value", "{}\n{}", "line 2: more text follows"],
    ["nothing", " // none", "empty"],
    ["a scalar", "5", "not a document"],
    ["a long out of range", "{ a: Long('9223372036854775808') }", "not hold a valid Long"],
    ["a day that does not exist", "{ a: ISODate('2023-02-30') }", "not hold a valid ISODate"],
    ["a date in the reader's own zone", "{ a: new Date(2024, 0, 1) }", "write the date out"],
    ["the present moment as text", "{ a: Date() }", "write new Date()"],
    ["a date that + turns into text", "{ a: new Date(new Date() + 1) }", "this is code"],
    ["a new id", "{ a: ObjectId() }", "write the value between the brackets"],
    ["a bad wrapper", '{ a: { "$numberInt": "x" } }', "$numberInt does not hold a valid value"],
    ["a bad id", '{ a: { "$oid": "x" } }', "$oid does not hold a valid value"],
  ])("refuses %s", (_, text, message) => {
    expect(() => parseDocument(text)).toThrow(message);
    expect(() => parseDocument(text)).toThrow(Refusal);
  });
});
