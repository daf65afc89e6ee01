import { mongodOptionWarnings } from "./mongodOptions";
import { queryControlWarnings } from "./queryControls";
import type { ReplicaSetSpec } from "./schema/replicaSet";
import { versionWarnings } from "./versionWarnings";

/** What a valid spec should be told of. A warning stops no update and is no drift. */
export function specWarnings(spec: ReplicaSetSpec): string[] {
  return [...versionWarnings(spec), ...mongodOptionWarnings(spec), ...queryControlWarnings(spec)];
}
