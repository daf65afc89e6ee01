// Makes restored files those of a set of the new cluster. It follows the replay, which would bring back the source's hosts.
import type { MongoClient } from "mongodb";
import { Refusal } from "../../../shared/problem";
import type { ClusterSets } from "../schema";
import { ONLY_ONE_SHARD } from "../source";
import type { Seed } from "../task";

const RESHARD_COLLECTION_ABORTED = 341;

async function seedCatalog(client: MongoClient, { shards, first }: ClusterSets, isInPlace: boolean): Promise<void> {
  const config = client.db("config");
  const catalog = config.collection<{ _id: string }>("shards");
  const listed = (await catalog.find().toArray()).map(({ _id }) => _id);
  const missing = listed.filter((name) => !Object.hasOwn(shards, name));
  if (missing.length > 0)
    throw new Refusal(`at that time the cluster had the shard ${missing.join(" and ")}; declare it in sharding.shards`);
  // The plan would add that shard again, and put its old users in the place of the cluster's.
  if (isInPlace && !listed.includes(first))
    throw new Refusal(`at that time ${first} was no shard yet; restore it into a new set with restoreFrom`);
  for (const _id of listed) await catalog.updateOne({ _id }, { $set: { host: shards[_id] } });
  await config.collection("mongos").deleteMany({});
  // A move that has not begun to commit has changed nothing that apps see, and cannot go on without the source's history.
  const abortReason = { code: RESHARD_COLLECTION_ABORTED, errmsg: "the cluster was restored" };
  await config
    .collection("reshardingOperations")
    .updateMany(
      { state: { $nin: ["committing", "aborting", "quiesced", "done"] } },
      { $set: { state: "aborting", abortReason } },
    );
}

export async function seedCluster(client: MongoClient, { cluster, role, term }: Seed): Promise<void> {
  const versions = client.db("admin").collection<{ _id: string }>("system.version");
  const identity = { _id: "shardIdentity" };
  if (cluster === undefined) {
    if ((await versions.findOne(identity)) !== null) throw new Refusal(ONLY_ONE_SHARD);
    return;
  }
  await versions.updateOne(identity, { $set: { configsvrConnectionString: cluster.configServers } });
  if (role === "configsvr") await seedCatalog(client, cluster, term !== undefined);
}
