// The index filters and query settings of a MongoReplicaSet.
import type { CoreNeeds, RunningSet } from "../../pulumi/core";
import { hasUnknown } from "../../shared/values";
import { indexFilterKey, querySettingsKey } from "./check";
import { IndexFilter } from "./indexFilter/resource";
import { QuerySettings } from "./querySettings/resource";
import type { QueryControlsSpec } from "./schema";

/** The loop sets the filters again on each member that it restarts; see features/volatileSettings.ts. */
export function queryControlNeeds({ indexFilters }: QueryControlsSpec): CoreNeeds {
  return { volatileSettings: { indexFilters } };
}

export function declareQueryControls(spec: QueryControlsSpec, { scope, endpoint, opts }: RunningSet): void {
  const keyOf = <Entry>(entry: Entry, key: (entry: Entry) => string, position: number): string =>
    hasUnknown(entry) ? `unknown-${position}` : key(entry);
  spec.indexFilters?.forEach((filter, i) =>
    scope.declare(IndexFilter, `filter-${keyOf(filter, indexFilterKey, i)}`, { ...endpoint, ...filter }, opts),
  );
  spec.querySettings?.forEach((entry, i) =>
    scope.declare(QuerySettings, `settings-${keyOf(entry, querySettingsKey, i)}`, { ...endpoint, ...entry }, opts),
  );
}
