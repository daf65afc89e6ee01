// Makes restored files those of a member of the new set. Each member does this by itself, so no edit here may create a
// collection or depend on the clock: the members' data would differ.
import { Long, type MongoClient, ObjectId } from "mongodb";
import { initiateDocument } from "../../../clients/mongo/configDocument";
import { RESTORES } from "../../../observe/restores";
import { RECORD_COLLECTIONS } from "../formats";
import type { Seed } from "../task";
import { seedCluster } from "./seedCluster";

export async function featureCompatibilityOf(client: MongoClient): Promise<string> {
  const versions = client.db("admin").collection<{ _id: string; version: string }>("system.version");
  return (await versions.findOne({ _id: "featureCompatibilityVersion" }))?.version ?? "";
}

export async function seed(client: MongoClient, seed: Seed): Promise<void> {
  const { replicaSetName, replicaSetId, config, concerns, declaredUsers, term, role } = seed;
  const collection = (db: string, name: string) => client.db(db).collection<{ _id: string }>(name);
  await seedCluster(client, seed);

  const delayField = (await featureCompatibilityOf(client)) === "4.4" ? "slaveDelay" : "secondaryDelaySecs";
  const document = initiateDocument(replicaSetName, config, delayField) as { _id: string; settings: object };
  const settings = { ...document.settings, replicaSetId: new ObjectId(replicaSetId) };
  const kind = role === "configsvr" && { configsvr: true };
  const stored = { ...document, ...kind, settings, version: term ?? 1, term: term ?? 0, protocolVersion: Long.ONE };
  await collection("local", "system.replset").deleteMany({});
  await collection("local", "system.replset").insertOne(stored);

  // A declared user comes back once the update has given it its declared password.
  await collection("admin", "system.users").deleteMany(declaredUsers ? { _id: { $in: declaredUsers } } : {});
  for (const name of [...RECORD_COLLECTIONS, RESTORES]) await collection("admin", name).deleteMany({});
  const read = concerns.read === "local" ? { $unset: { defaultReadConcern: 1 } } : {};
  const $set = {
    defaultWriteConcern: concerns.write,
    ...(concerns.read !== "local" && { defaultReadConcern: { level: concerns.read } }),
  };
  await collection("config", "settings").updateOne({ _id: "ReadWriteConcernDefaults" }, { $set, ...read } as object);
  // An index build that was under way would wait for the votes of the source's members.
  await collection("config", "system.indexBuilds").updateMany(
    {},
    { $set: { commitQuorum: "votingMembers" }, $unset: { commitReadyMembers: 1 } },
  );
}
