// Which of the declared options are live, and what each returns to when it is taken out.
import { CACHE_SIZE, type LiveOptions, SMALLEST_CACHE_GB, isParameter } from "../../shared/liveOptions";
import { hasUnknown } from "../../shared/values";
import { type MongodSpec, QUIESCE, QUIESCE_MS, isUnchecked, optionsByName } from "./options";
import { nearestTables, tableFor } from "./tables";

const SLOW_MS = "operationProfiling.slowOpThresholdMs";
const SAMPLE_RATE = "operationProfiling.slowOpSampleRate";
const COMPONENT_VERBOSITY = /^systemLog\.component\..+\.verbosity$/;

/** No scratch pod tries these options, so they are live only with a value that mongod is sure to take. */
function rangeOf(name: string): readonly [least: number, most: number] | undefined {
  if (name === SLOW_MS) return [-1, 2 ** 31 - 1];
  if (name === SAMPLE_RATE) return [0, 1];
  if (name === CACHE_SIZE) return [SMALLEST_CACHE_GB, 10_000];
  if (name === "systemLog.verbosity") return [0, 5];
  return COMPONENT_VERBOSITY.test(name) ? [-1, 5] : undefined;
}

/** The value as mongod will report it. Undefined unless the option is live. */
function liveValue(name: string, text: string, version: string): string | undefined {
  const table = tableFor(version);
  const type = (table ?? nearestTables(version).at(-1))?.types.get(name);
  const range = rangeOf(name);
  const isLive = range ? range[0] <= Number(text) && Number(text) <= range[1] : table?.liveDefaults.has(name);
  if (!isLive) return undefined;
  if (type === "boolean") return /^(true|false|0|1)$/.test(text) ? String(text === "true" || text === "1") : undefined;
  if (type === "integer") return /^(0|-?[1-9]\d*)$/.test(text) ? text : undefined;
  if (type === "number") return /^-?\d+(\.\d+)?$/.test(text) ? String(Number(text)) : undefined;
  return type === "text" && /^.+$/.test(text) ? text : undefined;
}

/** `live` is undefined where there is no such option. `atStart` is the rest, in the form of the key `mongod`. */
export function splitOptions(spec: MongodSpec): { live?: LiveOptions; atStart: Record<string, unknown> } {
  const live: Record<string, string> = {};
  const atStart: Record<string, unknown> = {};
  for (const [name, value] of optionsByName(spec.mongod)) {
    const isKnown = !isUnchecked(name, spec) && !hasUnknown(value);
    const isPlain = typeof value === "string" || typeof value === "number" || typeof value === "boolean";
    const text = isKnown && isPlain ? liveValue(name, String(value), spec.version) : undefined;
    if (text === undefined) atStart[name] = value;
    else live[name] = text;
  }
  return { live: Object.keys(live).length > 0 ? live : undefined, atStart };
}

/** What a member has that starts without the option. The cache's default depends on the member's memory. */
export function defaultOf(name: string, version: string): string | undefined {
  if (name === QUIESCE) return String(QUIESCE_MS);
  if (isParameter(name)) return tableFor(version)?.liveDefaults.get(name);
  return COMPONENT_VERBOSITY.test(name)
    ? "-1"
    : { [SLOW_MS]: "100", [SAMPLE_RATE]: "1", "systemLog.verbosity": "0" }[name];
}
