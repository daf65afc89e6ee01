// What the plan of one collection is made from, and what it consists of.
import type { Document } from "mongodb";
import type { Problem } from "../../../shared/problem";

/** An index as `listIndexes` gives it. */
export interface Index {
  readonly name: string;
  readonly key: Document;
  readonly unique?: boolean;
  readonly prepareUnique?: boolean;
  readonly sparse?: boolean;
  readonly hidden?: boolean;
  readonly clustered?: boolean;
  readonly expireAfterSeconds?: number;
  readonly partialFilterExpression?: Document;
  readonly collation?: Document;
  readonly weights?: Document;
  readonly default_language?: string;
  readonly language_override?: string;
  readonly wildcardProjection?: Document;
  readonly bits?: number;
  readonly min?: number;
  readonly max?: number;
  /** Names the build that has not finished this index yet. */
  readonly build?: string;
}

export interface TimeSeries {
  readonly timeField: string;
  readonly metaField?: string;
  readonly granularity?: string;
  readonly bucketMaxSpanSeconds?: number;
}

/** As `listCollections` gives them. */
export interface Options {
  readonly validator?: Document;
  readonly validationLevel?: string;
  readonly validationAction?: string;
  readonly collation?: Document;
  readonly capped?: boolean;
  readonly size?: number;
  readonly max?: number;
  readonly clusteredIndex?: { readonly name?: string };
  readonly timeseries?: TimeSeries;
  readonly expireAfterSeconds?: number;
  readonly changeStreamPreAndPostImages?: { readonly enabled: boolean };
  readonly viewOn?: string;
  readonly pipeline?: readonly Document[];
}

export interface Listing {
  readonly options: Options;
  readonly indexes: readonly Index[];
  /** Present if the collection is sharded. */
  readonly shardKey?: Document;
  /** The declared indexes whose options are not the same on every shard. One that a shard lacks is not in `indexes`. */
  readonly unevenIndexes?: readonly string[];
}

export interface Observed {
  /** Absent if there is no such collection. */
  readonly listing?: Listing;
  /** The feature compatibility version. */
  readonly version: string;
  /** By the text of each declared collation, the form in which this server lists it. */
  readonly collations: ReadonlyMap<string, Document | undefined>;
}

/** What a step may do to data or to queries. The preview measures each on the live set. */
export type Hazard =
  | { readonly kind: "scan" }
  | { readonly kind: "duplicates"; readonly index: Index }
  | { readonly kind: "expiry"; readonly field: string; readonly seconds: number; readonly index?: Index }
  | { readonly kind: "validator"; readonly validator: Document; readonly isEnforcedOnUpdates: boolean }
  | { readonly kind: "cap"; readonly size?: number; readonly max?: number }
  | { readonly kind: "removal" | "hiding" | "laxer" | "narrower"; readonly index: Index }
  | { readonly kind: "rebuild"; readonly index: Index; readonly successor: Index; readonly hasStandIn: boolean };

export interface Step {
  readonly kind: "create" | "modify" | "build" | "await" | "drop" | "shard";
  readonly text: string;
  /** How the server differs from the declaration. A step that only serves another step has no cause. */
  readonly cause?: string;
  /** The name of the index that it acts on. */
  readonly index?: string;
  /** Sent in order. None for a step that only waits. */
  readonly commands: readonly Document[];
  /** Sent first. It builds what follows this drop, so the server should refuse it only for the index in its way. */
  readonly trial?: Document;
  /** Sent if the server refuses one of the commands. */
  readonly undo?: Document;
  readonly hazards?: readonly Hazard[];
}

export interface Plan {
  readonly steps: readonly Step[];
  /** With any of these, no step may run. */
  readonly problems: readonly Problem[];
  readonly undeclared: readonly string[];
}

export function mayDelete({ steps }: Plan): boolean {
  return steps.some(({ hazards }) => hazards?.some(({ kind }) => kind === "expiry" || kind === "cap"));
}
