// Asks the primary of the config servers about the cluster. No router is needed for that.
import type { Document, ObjectId, UUID } from "mongodb";
import { type MemberPool, isLoginRefused } from "../../clients/mongo/memberPool";
import type { Catalog, Listing } from "../../plan/sharded/observed";
import { splitNamespace } from "../../shared/names";
import { compareVersions } from "../../shared/versions";
import type { ClusterContext } from "./context";

export interface CatalogReading {
  readonly primary: string;
  readonly catalog: Catalog;
  /** By namespace, for each collection that has chunks: the shard that holds it, where it is not sharded and is to move. */
  readonly tracked: ReadonlyMap<string, string | undefined>;
}

/** What a majority has, because a shard that is unlisted only for the moment must not be given up. */
export function readAll<Row>(
  pool: MemberPool,
  host: string,
  namespace: string,
  pipeline: Document[] = [],
): Promise<Row[]> {
  const { db, collection } = splitNamespace(namespace);
  return pool.withClient(host, `${db}.aggregate`, (client) =>
    client.db(db).collection(collection).aggregate(pipeline, { readConcern: "majority" }).toArray(),
  ) as Promise<Row[]>;
}

/** The catalog calls a time series by the name of its buckets. */
export function appNamespace(namespace: string): string {
  return namespace.replace(/^([^.]+)\.system\.buckets\./, "$1.");
}

export async function readCatalog({ goal, pool, operatorPool }: ClusterContext): Promise<CatalogReading> {
  const primary = await pool.primary(goal.config.members);
  const read = <Row>(name: string, pipeline?: Document[]): Promise<Row[]> =>
    readAll(pool, primary, `config.${name}`, pipeline);
  const [version] = await read<{ clusterId: ObjectId }>("version");
  if (version === undefined) throw new Error("it has no cluster id yet");
  const shards = await read<{ _id: string; draining?: boolean }>("shards");
  const databases = await read<{ _id: string; primary: string }>("databases", [{ $sort: { _id: 1 } }]);
  const leaving = shards
    .filter(({ _id, draining }) => draining ?? goal.shards.some(({ name, drain }) => drain && name === _id))
    .map(({ _id }) => _id);
  const ifLeaving = <Row>(name: string, pipeline?: Document[]): Promise<Row[]> =>
    leaving.length > 0 ? read<Row>(name, pipeline) : Promise.resolve([]);

  const collections = await ifLeaving<{ _id: string; uuid: UUID; unsplittable?: boolean }>("collections");
  const held = await ifLeaving<{ _id: { shard: string; uuid: UUID }; chunks: number }>("chunks", [
    { $match: { shard: { $in: leaving } } },
    { $group: { _id: { shard: "$shard", uuid: "$uuid" }, chunks: { $sum: 1 } } },
  ]);
  const moves = await ifLeaving<{ _id: string; time: Date }>("changelog", [
    { $match: { what: "moveChunk.commit" } },
    { $group: { _id: "$details.from", time: { $max: "$time" } } },
  ]);
  const [resharding] = await ifLeaving<{ ns: string }>("reshardingOperations", [
    { $match: { state: { $ne: "quiesced" } } },
  ]);
  const unsharded = new Set(collections.filter(({ unsplittable }) => unsplittable).map(({ uuid }) => String(uuid)));
  const holders = new Map(held.map(({ _id }) => [String(_id.uuid), _id.shard]));
  const listingOf = ({ _id: name, draining = false }: (typeof shards)[number]): Listing => ({
    name,
    isDraining: draining,
    databases: databases.filter(({ primary }) => primary === name).map(({ _id }) => _id),
    chunks: held
      .filter(({ _id }) => _id.shard === name && !unsharded.has(String(_id.uuid)))
      .reduce((sum, { chunks }) => sum + chunks, 0),
    movedAt: moves.find(({ _id }) => _id === name)?.time.getTime(),
  });
  return {
    primary,
    catalog: {
      clusterId: version.clusterId.toString(),
      admitsOperator: await admits(operatorPool, primary),
      isBalancing: await isBalancing(pool, primary),
      featureCompatibility: await readFeatures(pool, primary),
      moving: resharding && appNamespace(resharding.ns),
      listed: shards.map(listingOf),
    },
    tracked: new Map(
      collections.map(({ _id, uuid, unsplittable }) => [
        appNamespace(_id),
        unsplittable ? holders.get(String(uuid)) : undefined,
      ]),
    ),
  };
}

export async function isBalancing(pool: MemberPool, primary: string): Promise<boolean> {
  return (await pool.command<{ mode: string }>(primary, { _configsvrBalancerStatus: 1 })).mode !== "off";
}

/** Two versions, lower first, while a change is unfinished. */
export async function readFeatures(pool: MemberPool, host: string): Promise<string[]> {
  const { featureCompatibilityVersion: versions } = await pool.command<{
    featureCompatibilityVersion: Record<string, unknown>;
  }>(host, { getParameter: 1, featureCompatibilityVersion: 1 });
  return [...new Set(Object.values(versions).filter((each) => typeof each === "string"))].sort(compareVersions);
}

async function admits(pool: MemberPool, host: string): Promise<boolean> {
  try {
    await pool.hello(host);
    return true;
  } catch (error) {
    if (isLoginRefused(error)) return false;
    throw error;
  }
}
