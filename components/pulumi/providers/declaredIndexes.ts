// What the collections of this run declare, for the query controls that Pulumi checks after them.
import type { Claims } from "./claims";
import type { Endpoint } from "./endpoint";
import type { ProviderRun } from "./run";

/** An index's name, and its key pattern as `comparable` gives it. */
export type IndexNames = readonly [name: string, key: string];

export interface DeclaredIndexes extends Endpoint {
  readonly namespace: string;
  /** Those that the planner may use once the update has run. */
  readonly usable: readonly IndexNames[];
  readonly dropped: readonly IndexNames[];
}

export function declaredIndexes(run: ProviderRun): Claims<DeclaredIndexes> {
  return run.claims("declared indexes");
}
