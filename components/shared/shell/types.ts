// The type constructors of the MongoDB shells, as Extended JSON.

type Wrapper = Map<string, unknown>;
/** Gives `undefined` for arguments that do not make a value. */
type Constructor = (...args: unknown[]) => Wrapper | undefined;

/** The keys that make a document one value in Extended JSON. */
// Not `$regex`: as a query operator it means the same, and it may have other operators beside it.
export const TYPED_VALUE =
  /^\$(oid|date|number(Int|Long|Double|Decimal)|binary|uuid|timestamp|regularExpression|minKey|maxKey|symbol|code)$/;

export function tagged(tag: string, value: unknown): Wrapper {
  return new Map([[tag, value]]);
}

const fields = (record: object): Wrapper => new Map(Object.entries(record));

function textOf(value: unknown): string {
  const inner: unknown = value instanceof Map ? (value.get("$numberLong") ?? value.get("$numberDouble")) : value;
  return typeof inner === "string" || typeof inner === "number" ? String(inner) : "";
}

const matching =
  (tag: string, pattern: RegExp): Constructor =>
  (value) =>
    pattern.test(textOf(value)) ? tagged(tag, textOf(value)) : undefined;

const integer =
  (tag: string, bits: number): Constructor =>
  (value, highBits) => {
    const digits = textOf(value);
    if (!/^-?\d{1,19}$/.test(digits) || typeof highBits === "number") return undefined;
    return BigInt.asIntN(bits, BigInt(digits)) === BigInt(digits) ? tagged(tag, String(BigInt(digits))) : undefined;
  };

const DECIMAL = /^([-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|-?Infinity|NaN)$/i;
const ISO_DATE = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[-+]\d\d:?\d\d)?)?$/;

const long = integer("$numberLong", 64);
const int = integer("$numberInt", 32);
const double = matching("$numberDouble", DECIMAL);
const decimal = matching("$numberDecimal", DECIMAL);
const objectId = matching("$oid", /^[0-9a-f]{24}$/i);

const date: Constructor = (value, ...more) => {
  // With no zone it is UTC, as for ISODate, and not the zone of whoever runs this.
  const [, day, time = "00:00", zone = "Z"] = ISO_DATE.exec(textOf(value)) ?? [];
  const isDay = day !== undefined && new Date(day).getUTCDate() === Number(day.slice(-2));
  const moment = new Date(typeof value === "number" ? value : isDay ? `${day}T${time}${zone}` : NaN);
  return more.length > 0 || Number.isNaN(moment.getTime()) ? undefined : tagged("$date", moment.toISOString());
};

const timestamp: Constructor = (first, second) => {
  const [t, i] = first instanceof Map ? ["t", "i"].map((key): unknown => first.get(key)) : [first, second];
  return Number.isInteger(t) && Number.isInteger(i) ? tagged("$timestamp", fields({ t, i })) : undefined;
};

const binary: Constructor = (subType, base64) =>
  typeof subType === "number" && typeof base64 === "string" && /^[A-Za-z0-9+/]*={0,2}$/.test(base64)
    ? tagged("$binary", fields({ base64, subType: subType.toString(16).padStart(2, "0") }))
    : undefined;

const regExp: Constructor = (pattern, flags = "") =>
  typeof pattern === "string" && typeof flags === "string"
    ? // The server has no use for g and y, and refuses them.
      tagged("$regularExpression", fields({ pattern, options: [...flags.replace(/[gy]/g, "")].sort().join("") }))
    : undefined;

export const SHELL_TYPES: ReadonlyMap<string, Constructor> = new Map(
  Object.entries<Constructor>({
    NumberLong: long,
    Long: long,
    "Long.fromString": long,
    "Long.fromNumber": long,
    NumberInt: int,
    Int32: int,
    Double: double,
    NumberDecimal: decimal,
    Decimal128: decimal,
    "Decimal128.fromString": decimal,
    ObjectId: objectId,
    ObjectID: objectId,
    "ObjectId.createFromHexString": objectId,
    ISODate: date,
    Date: date,
    Timestamp: timestamp,
    UUID: matching("$uuid", /^[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}$/i),
    BinData: binary,
    "Binary.createFromBase64": (base64, subType = 0) => binary(subType, base64),
    RegExp: regExp,
    BSONRegExp: regExp,
    MinKey: () => tagged("$minKey", 1),
    MaxKey: () => tagged("$maxKey", 1),
  }),
);
