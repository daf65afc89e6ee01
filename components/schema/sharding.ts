// A spec with `sharding`, as one plain spec for each replica set of the cluster and one for its routers.
import { selectorLabels } from "../shared/names";
import type { Keys } from "../shared/problem";
import { type ClusterRole, configSetName, routersName, shardSetName } from "../shared/sharding";
import { podPlaces, specFor } from "./groups";
import { type CoreSpec, coreFields } from "./keys/core";
import type { OwnSetSpec, ShardingSpec } from "./keys/sharding";
import { optionsByName } from "./mongod/options";

const DEFAULT_ROUTERS = 2;

export interface Part<Spec = CoreSpec> {
  /** Where the stack declares it. */
  readonly keys: Keys;
  readonly spec: Spec;
}

export interface Shard<Spec = CoreSpec> extends Part<Spec> {
  /** As the cluster lists it. */
  readonly name: string;
  readonly drain: boolean;
}

export interface Parts<Spec = CoreSpec> {
  readonly config: Part<Spec>;
  readonly first: Shard<Spec>;
  /** The shards after the first. */
  readonly others: readonly Shard<Spec>[];
  /** Each router is one of its `members`. Only the keys that shape a pod and a Service apply. */
  readonly routers: Part;
}

export function partsOf(spec: ShardingSpec): Parts | undefined {
  const { name, sharding, networkPolicy } = spec;
  if (sharding === undefined) return undefined;
  const shards = Object.entries(sharding.shards ?? {}).sort(([a], [b]) => (a < b ? -1 : 1));
  const names = [name, configSetName(name), routersName(name), ...shards.map(([shard]) => shardSetName(name, shard))];
  const peers = names.map((peer) => ({ podLabels: selectorLabels(peer) }));
  const admitting = (apps = networkPolicy?.clients ?? []): Pick<CoreSpec, "networkPolicy"> => ({
    networkPolicy: networkPolicy && { clients: [...apps, ...peers] },
  });
  const setOf = (setName: string, role: ClusterRole, own: OwnSetSpec = {}): CoreSpec => ({
    ...inherit(spec, own),
    ...admitting([]),
    name: setName,
    partOf: { cluster: name, role },
  });
  const routers = routersOf(spec);
  return {
    config: {
      keys: ["sharding", "configServers"],
      spec: setOf(configSetName(name), "configsvr", sharding.configServers),
    },
    first: {
      keys: [],
      name,
      drain: false,
      // Apps reach it directly until they have moved to the routers.
      spec: { ...spec, ...admitting(), partOf: { cluster: name, role: "shardsvr" } },
    },
    others: shards.map(([shard, { drain = false, ...own }]) => ({
      keys: ["sharding", "shards", shard],
      name: shard,
      drain,
      spec: setOf(shardSetName(name, shard), "shardsvr", own),
    })),
    routers: { keys: ["sharding", "routers"], spec: { ...routers, ...admitting() } },
  };
}

function inherit(first: CoreSpec, { members, mongod, oplog, settings, ...own }: OwnSetSpec): CoreSpec {
  const core = Object.fromEntries(Object.entries(first).filter(([key]) => key in coreFields)) as CoreSpec;
  const { storage, ...spec } = specFor(core, own);
  return {
    ...spec,
    storage: { ...storage, retain: first.storage.retain },
    members: members ?? first.members,
    mongod: Object.fromEntries([...optionsByName(first.mongod), ...optionsByName(mongod)]),
    oplog: oplog ?? first.oplog,
    settings: settings ?? first.settings,
    replicaSetName: undefined,
  };
}

function routersOf(spec: ShardingSpec): CoreSpec {
  const { routers = {} } = spec.sharding ?? {};
  const { count = DEFAULT_ROUTERS, ...own } = typeof routers === "number" ? { count: routers } : routers;
  // The members' anti-affinity selects the members, and would keep the routers off their nodes.
  const affinity = spec.affinity && { ...spec.affinity, podAntiAffinity: undefined };
  return {
    ...inherit({ ...spec, affinity, resources: undefined }, own),
    name: routersName(spec.name),
    members: count,
    storage: { size: spec.storage.size },
    sidecars: undefined,
  };
}

export function routerHosts({ routers }: Parts): string[] {
  return podPlaces(routers.spec).map(({ host }) => host);
}

export function mapSets<Before, After>(parts: Parts<Before>, change: (spec: Before) => After): Parts<After> {
  const changed = <Each extends Part<Before>>(part: Each): Omit<Each, "spec"> & Part<After> => ({
    ...part,
    spec: change(part.spec),
  });
  return { ...parts, config: changed(parts.config), first: changed(parts.first), others: parts.others.map(changed) };
}

/** The first shard comes first, and then the config servers. */
export function setsIn<Spec>({ first, config, others }: Parts<Spec>): Part<Spec>[] {
  return [first, config, ...others];
}
