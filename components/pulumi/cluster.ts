// The children of a MongoReplicaSet with `sharding`. Each replica set is a core of its own.
//
// A part's pod template changes only when the part before it runs as declared: the config servers, then the shards side
// by side, then the routers. That is MongoDB's order, and it holds for a pod that is evicted meanwhile too.
import type * as pulumi from "@pulumi/pulumi";
import { toPart } from "../clients/connection";
import type { SetGoal } from "../plan/sharded/observed";
import { clusterDomainOf, featureCompatibilityOf, memberSpecs, replicaSetNameOf } from "../schema/deployment";
import { podPlaces } from "../schema/groups";
import type { CoreSpec } from "../schema/keys/core";
import { type Parts, routerHosts } from "../schema/sharding";
import { visibleMembers } from "../schema/uri";
import { serviceDomain } from "../shared/names";
import { hasUnknown } from "../shared/values";
import { seriesOf } from "../shared/versions";
import { policyRule } from "./children/rbac";
import { declareRouters } from "./children/routers";
import { type CoreNeeds, type CoreOptions, type RunningSet, declareCore } from "./core";
import { BalancerHold } from "./providers/balancerHold/resource";
import { ShardedCluster } from "./providers/shardedCluster/resource";
import type { Scope } from "./scope";

/** One set of the cluster, as a feature that works set by set sees it. */
export type SetOfCluster<Spec> = readonly [spec: Spec, running: RunningSet];

export interface ClusterOptions<Spec> extends Omit<CoreOptions, "needs" | "beforePlan"> {
  optionsOf(spec: Spec): Pick<CoreOptions, "needs" | "beforePlan">;
  /** Declares what must be as declared before any shard joins. Its scope waits for every set and for the routers. */
  beforeJoining(scope: Scope, sets: readonly SetOfCluster<Spec>[], draining: readonly string[]): pulumi.Resource[];
}

export interface RunningCluster<Spec> extends RunningSet {
  /** The first shard comes first, and then the config servers. */
  readonly sets: readonly SetOfCluster<Spec>[];
  /** Like `early`, for the routers' own objects. */
  readonly routers: Scope;
}

export function declareCluster<Spec extends CoreSpec>(
  outer: Scope,
  parts: Parts<Spec>,
  options: ClusterOptions<Spec>,
): RunningCluster<Spec> {
  const { config, first, others, routers } = parts;
  const { connection } = options;
  const { version, progressTimeoutSeconds } = first.spec;
  const otherSets: SetOfCluster<Spec>[] = [];
  const declareSet = (scope: Scope, spec: Spec, after: pulumi.Resource): pulumi.Resource => {
    const running = declareCore(scope, spec, {
      ...options,
      ...options.optionsOf(spec),
      connection: toPart(connection, spec.name),
      beforePods: () => [after],
    });
    otherSets.push([spec, running]);
    return running.ready;
  };

  const { needs, beforePlan } = options.optionsOf(first.spec);
  const core = declareCore(outer, first.spec, {
    ...options,
    needs: [...needs, clusterNeeds(parts)],
    beforePlan,
    // The other sets wait for the first shard's refusals, and take its key.
    beforePods(checked) {
      const series = hasUnknown(version) ? version : seriesOf(version);
      const configServers = setOf(config.spec).members;
      const hold = checked.declare(BalancerHold, "", { connection, configServers, series });
      const configSet = declareSet(checked.forPart("configServers", config.spec), config.spec, hold);
      for (const { name, spec } of others) declareSet(checked.forPart(`shards.${name}`, spec, true), spec, configSet);
      return [configSet];
    },
  });
  const sets = [[first.spec, core] as const, ...otherSets];
  const running = core.scope.following(...sets.map(([, { ready }]) => ready));
  const { statefulSet, template } = declareRouters(running.forPart("routers", routers.spec), parts);
  const routed = running.alsoFollowing(statefulSet);
  const joining = routed.alsoFollowing(...options.beforeJoining(routed, sets, drainingIn(parts)));
  const cluster = joining.declare(ShardedCluster, "", {
    connection,
    config: setOf(config.spec),
    shards: [first, ...others].map(({ name, drain, spec }) => ({ name, drain, ...setOf(spec) })),
    routers: routerHosts(parts),
    template,
    version,
    featureCompatibility: featureCompatibilityOf(first.spec),
    securityInputs: core.securityInputs,
    progressTimeoutSeconds,
  });
  return {
    ...core,
    sets,
    routers: core.early.forPart("routers", routers.spec),
    ready: cluster,
    scope: core.scope.following(cluster),
    endpoint: { hosts: routerHosts(parts), connection },
  };
}

function setOf(spec: CoreSpec): SetGoal {
  const voters = memberSpecs(spec).filter(({ votes }) => votes !== 0);
  return {
    setName: spec.name,
    replicaSetName: replicaSetNameOf(spec),
    members: podPlaces(spec).map(({ host }) => host),
    seeds: visibleMembers(spec),
    hasNoSpare: voters.filter(({ arbiterOnly }) => !arbiterOnly).length - 1 <= voters.length / 2,
  };
}

function drainingIn({ first, others }: Parts): string[] {
  return [first, ...others].filter(({ drain }) => drain).map(({ name }) => name);
}

function clusterNeeds(parts: Parts): CoreNeeds {
  const shards = [parts.first, ...parts.others];
  const { spec } = parts.routers;
  return {
    operateRules: [policyRule("apps", "statefulsets", ["get", "patch"], [spec.name])],
    certificateNames: [`*.${serviceDomain(spec, clusterDomainOf(spec))}`],
    sharding: {
      staying: shards.filter(({ drain }) => !drain).map(({ name }) => name),
      draining: drainingIn(parts),
      routers: routerHosts(parts),
    },
  };
}
