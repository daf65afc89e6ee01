import { mongodOptionWarnings } from "./mongodOptions";
import { queryControlWarnings } from "./queryControls";
import type { ReplicaSetSpec } from "./schema/replicaSet";

/** What a valid spec should be told of. A warning stops no update and is no drift. */
export function specWarnings(spec: ReplicaSetSpec): string[] {
  return [...mongodOptionWarnings(spec), ...queryControlWarnings(spec)];
}
