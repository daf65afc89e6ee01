// The collections of a MongoReplicaSet.
import type * as pulumi from "@pulumi/pulumi";
import type { RunningSet } from "../../pulumi/core";
import { Collection } from "./collection/resource";
import type { CollectionsSpec } from "./schema";

export function declareCollections(
  { collections = {}, externalMembers = [] }: CollectionsSpec,
  { scope, endpoint, opts }: RunningSet,
  isRestored: boolean,
): pulumi.Resource[] {
  const startsWithData = isRestored || externalMembers.length > 0 || undefined;
  return Object.entries(collections).map(([namespace, spec]) =>
    // A URN cannot hold two colons in a row.
    scope.declare(
      Collection,
      `collection-${namespace.replace(/[%:]/g, encodeURIComponent)}`,
      { ...endpoint, namespace, ...spec, startsWithData },
      opts,
    ),
  );
}
