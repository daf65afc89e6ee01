// Does this mongod take this value for an option that it has?
import { suggestion } from "../../shared/suggestion";
import { type Build, type Fault, isSeenBuild } from "./build";
import { type ValueType, nearestTables, tableFor } from "./tables";

const COMPRESSORS = ["none", "snappy", "zlib", "zstd"];

/** mongod names these only in prose, so they are not generated. A test starts mongod with each. */
export const CHOICES: Readonly<Record<string, readonly string[]>> = {
  "operationProfiling.mode": ["off", "slowOp", "all"],
  "storage.wiredTiger.collectionConfig.blockCompressor": COMPRESSORS,
  "storage.wiredTiger.engineConfig.journalCompressor": COMPRESSORS,
  "systemLog.logRotate": ["rename", "reopen"],
  "systemLog.timeStampFormat": ["iso8601-utc", "iso8601-local"],
};

/** Options whose text is a list with commas. */
export const LISTED_CHOICES: Readonly<Record<string, readonly string[]>> = {
  "net.compression.compressors": ["snappy", "zstd", "zlib", "noop", "disabled"],
  "net.tls.disabledProtocols": ["TLS1_0", "TLS1_1", "TLS1_2", "TLS1_3", "none"],
  "net.tls.logVersions": ["TLS1_0", "TLS1_1", "TLS1_2", "TLS1_3"],
};

export const RANGES: Readonly<Record<string, readonly [least: number, most: number]>> = {
  "net.maxIncomingConnections": [5, 2 ** 31 - 1],
  "storage.journal.commitIntervalMs": [1, 500],
  "storage.wiredTiger.engineConfig.cacheSizePct": [0, 0.8],
  "storage.wiredTiger.engineConfig.zstdCompressionLevel": [-7, 22],
  "systemLog.verbosity": [0, 2 ** 31 - 1],
};

const WANTED: Readonly<Record<Exclude<ValueType, "runtime">, string>> = {
  boolean: "true or false",
  integer: "a whole number, with no unit",
  number: "a number, with no unit",
  text: "text; a list goes in one text, with commas",
  list: "a list",
};

/** mongod reads each scalar from its text, so "500" is a number to it, and 500 is text as well. */
function hasType(value: unknown, type: keyof typeof WANTED, isParameter: boolean): boolean {
  if (type === "list" || Array.isArray(value)) return type === "list" && Array.isArray(value);
  const text = String(value);
  if (type === "boolean") return (isParameter ? /^(true|false|0|1)$/ : /^(true|false)$/).test(text);
  if (type === "integer") return /^[-+]?(\d+|0x[\da-f]+)$/i.test(text);
  return type === "text" || (text.trim() === text && text !== "" && !Number.isNaN(Number(text)));
}

export function valueFault(name: string, value: unknown, build: Build): Fault | undefined {
  const type = nearestTables(build.version)
    .findLast(({ types }) => types.has(name))
    ?.types.get(name);
  // Other editions add options and choices, but keep the types.
  const isCertain = tableFor(build.version) !== undefined;
  if (type === undefined) return undefined;
  if (type === "runtime")
    return { cause: "mongod takes this parameter only while it runs", fix: "take it out", isCertain };
  // mongod 8 reports this rate as a whole number, yet takes a fraction as earlier series do.
  const taken = name === "setParameter.tcmallocReleaseRate" ? "number" : type;
  if (!hasType(value, taken, name.startsWith("setParameter.")))
    return { cause: "the value has the wrong type", fix: `write ${WANTED[taken]}`, isCertain };

  const [least, most] = RANGES[name] ?? [-Infinity, Infinity];
  if (Number(value) < least || Number(value) > most)
    return { cause: `${Number(value)} is out of range`, fix: `write a number from ${least} to ${most}`, isCertain };
  if (name === "operationProfiling.filter" && !/^\s*\{/.test(String(value)))
    return { cause: "not a query", fix: `write a document as text, such as '{ op: "query" }'`, isCertain };

  const choices = CHOICES[name] ?? LISTED_CHOICES[name];
  const words = name in LISTED_CHOICES ? String(value).split(",") : [String(value)];
  // `noTLS1_0` is an older spelling of a disabled protocol.
  const wrong = words.find((word) => choices?.includes(word.replace(/^no(?=TLS)/, "")) === false);
  if (choices === undefined || wrong === undefined) return undefined;
  return {
    cause: `${JSON.stringify(wrong.slice(0, 80))} is not a choice`,
    fix: suggestion(wrong, choices) ?? `use one of ${choices.join(", ")}`,
    isCertain: isSeenBuild(build),
  };
}
