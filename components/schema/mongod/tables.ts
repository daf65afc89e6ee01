// Which options and server parameters each series of mongod takes.
import { isAtLeast, seriesOf } from "../../shared/versions";
import { LIVE_BY_SERIES, NAMES_BY_SERIES, TABLE_VERSIONS } from "./tables.generated";

/** `runtime` is a parameter that only the setParameter command may set. */
export type ValueType = "boolean" | "integer" | "number" | "text" | "list" | "runtime";

export interface MongodTable {
  /** Of the binary that was asked. */
  readonly version: string;
  /** By dotted name, such as `net.port` or `setParameter.ttlMonitorEnabled`. */
  readonly types: ReadonlyMap<string, ValueType>;
  /** The parameters that a running mongod lets us set and read back, each with its default as text. */
  readonly liveDefaults: ReadonlyMap<string, string>;
}

function unpack<Fact extends string>(rows: typeof NAMES_BY_SERIES, version: string): Map<string, Fact> {
  const groups = rows.filter(([series]) => series.split(" ").includes(seriesOf(version)));
  const entries = groups.flatMap(([, fact, names]) =>
    names
      .trim()
      .split(/\s+/)
      // Only the name of a parameter has no dot.
      .map((name) => [name.includes(".") ? name : `setParameter.${name}`, fact as Fact] as const),
  );
  return new Map(entries);
}

/** Oldest first. */
export const MONGOD_TABLES: readonly MongodTable[] = TABLE_VERSIONS.map((version) => ({
  version,
  types: unpack<ValueType>(NAMES_BY_SERIES, version),
  liveDefaults: unpack(LIVE_BY_SERIES, version),
}));

/** Undefined for a series of which no binary was asked. */
export function tableFor(version: string): MongodTable | undefined {
  return MONGOD_TABLES.find((table) => seriesOf(table.version) === seriesOf(version));
}

/** The table of the series or, where it has none, the tables of the series before and after it. */
export function nearestTables(version: string): MongodTable[] {
  const before = MONGOD_TABLES.findLast((table) => isAtLeast(version, seriesOf(table.version)));
  const after = MONGOD_TABLES.find((table) => isAtLeast(table.version, seriesOf(version)));
  return [...new Set([before, after])].filter((table) => table !== undefined);
}
