// The restored files say what the source was at that time, whatever its storage suggested.
import { MongoClient } from "mongodb";
import { afterAll, beforeAll, expect, test } from "vitest";
import { seedCluster } from "../../../components/features/backup/agent/seedCluster";
import { startMongods } from "../../support/mongod";

let mongod, client;
beforeAll(async () => {
  [mongod] = await startMongods(1, { version: "8.0.23", standalone: true });
  client = await MongoClient.connect(`mongodb://${mongod.host}`);
});
afterAll(async () => {
  await client?.close();
  await mongod?.remove();
});

const cluster = { first: "mongo", configServers: "mongo-config/new:1", shards: { mongo: "mongo/new:2" } };

test("a shard's files are refused for a plain set", async () => {
  await seedCluster(client, {});
  await client.db("admin").collection("system.version").insertOne({ _id: "shardIdentity", shardName: "mongo" });
  await expect(seedCluster(client, {})).rejects.toThrow("the source was one shard of a cluster");
});

test("a catalog is refused in place from before the first shard joined, and anywhere with an undeclared shard", async () => {
  const inPlace = seedCluster(client, { cluster, role: "configsvr", term: 5 });
  await expect(inPlace).rejects.toThrow("at that time mongo was no shard yet");
  await client.db("config").collection("shards").insertOne({ _id: "two", host: "mongo-two/old:3" });
  await expect(seedCluster(client, { cluster, role: "configsvr" })).rejects.toThrow("the cluster had the shard two");
});
