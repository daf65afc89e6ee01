// The children of a MongoReplicaSet with `sharding`. Each replica set is a core of its own.
//
// A part's pod template changes only when the part before it runs as declared: the config servers, then the shards side
// by side, then the routers. That is MongoDB's order, and it holds for a pod that is evicted meanwhile too.
import type * as pulumi from "@pulumi/pulumi";
import { clusterDomainOf, replicaSetNameOf } from "../schema/deployment";
import { podPlaces } from "../schema/groups";
import type { CoreSpec } from "../schema/keys/core";
import { type Part, type Parts, routerHosts } from "../schema/sharding";
import { visibleMembers } from "../schema/uri";
import { serviceDomain } from "../shared/names";
import { declareRouters } from "./children/routers";
import { type CoreNeeds, type CoreOptions, type RunningSet, declareCore } from "./core";
import { ShardedCluster } from "./providers/shardedCluster/resource";
import type { Scope } from "./scope";

export function declareCluster(outer: Scope, parts: Parts, options: CoreOptions): RunningSet {
  const { config, first, others, routers } = parts;
  const { connection } = options;
  const declareSet = (scope: Scope, { spec }: Part, after: pulumi.Resource[]): pulumi.Resource =>
    declareCore(scope, spec, {
      ...options,
      connection: { kubernetes: { ...connection.kubernetes, name: spec.name } },
      needs: [],
      beforePlan: () => [],
      beforePods: () => after,
    }).ready;

  const sets: pulumi.Resource[] = [];
  const core = declareCore(outer, first.spec, {
    ...options,
    needs: [...options.needs, clusterNeeds(parts)],
    // The other sets wait for the first shard's refusals, and take its key.
    beforePods(checked) {
      const configSet = declareSet(checked.forPart("configServers", config.spec), config, []);
      for (const shard of others)
        sets.push(declareSet(checked.forPart(`shards.${shard.name}`, shard.spec, true), shard, [configSet]));
      return [configSet];
    },
  });
  const running = core.scope.alsoFollowing(...sets);
  const { statefulSet, template } = declareRouters(running.forPart("routers", routers.spec), parts);
  const setOf = (spec: CoreSpec): { replicaSetName: string; members: string[]; seeds: string[] } => ({
    replicaSetName: replicaSetNameOf(spec),
    members: podPlaces(spec).map(({ host }) => host),
    seeds: visibleMembers(spec),
  });
  const cluster = running.alsoFollowing(statefulSet).declare(ShardedCluster, "", {
    connection,
    config: setOf(config.spec),
    shards: [first, ...others].map(({ name, drain, spec }) => ({ name, drain, ...setOf(spec) })),
    routers: routerHosts(parts),
    template,
    progressTimeoutSeconds: first.spec.progressTimeoutSeconds,
  });
  return {
    ...core,
    ready: cluster,
    scope: core.scope.following(cluster),
    endpoint: { hosts: routerHosts(parts), connection },
  };
}

function clusterNeeds(parts: Parts): CoreNeeds {
  const shards = [parts.first, ...parts.others];
  const { spec } = parts.routers;
  return {
    certificateNames: [`*.${serviceDomain(spec, clusterDomainOf(spec))}`],
    sharding: {
      staying: shards.filter(({ drain }) => !drain).map(({ name }) => name),
      draining: shards.filter(({ drain }) => drain).map(({ name }) => name),
      routers: routerHosts(parts),
    },
  };
}
