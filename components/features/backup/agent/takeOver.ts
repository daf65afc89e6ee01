// Gives restored files what stays as it is in a restore in place. As in seed.ts, every member must end with the same data.
import { createHash } from "node:crypto";
import { join } from "node:path";
import { Long, type MongoClient, UUID } from "mongodb";
import { insertRaw } from "../../../clients/mongo/rawBson";
import { RESTORES } from "../../../observe/restores";
import { CARRIED, type Carried, checksumOf, readCarried } from "../inPlace/carried";
import type { Seed, Task } from "../task";
import { connect } from "./members";
import { Mongod } from "./mongod";
import { seed as writeSeed } from "./seed";

/** Members know a collection by its UUID, so each must give it the same one. */
async function createIfMissing(client: MongoClient, name: string, { folder }: Seed): Promise<void> {
  const admin = client.db("admin");
  if (await admin.listCollections({ name }, { nameOnly: true }).hasNext()) return;
  const hex = createHash("sha256").update(`${folder}/${name}`).digest("hex");
  // mongod takes only a UUID of version 4.
  const ui = new UUID(`${hex.slice(0, 12)}4${hex.slice(12, 15)}8${hex.slice(15, 30)}`);
  const o = { create: name, idIndex: { v: 2, key: { _id: 1 }, name: "_id_" } };
  await admin.command({ applyOps: [{ op: "c", ns: "admin.$cmd", ui, o }] });
}

async function write(client: MongoClient, seed: Seed, carried: Carried): Promise<void> {
  const admin = client.db("admin");
  await writeSeed(client, seed);
  for (const [name, filter] of Object.entries(CARRIED)) {
    const documents = carried[name];
    if (documents === undefined) continue;
    if (documents.length > 0) await createIfMissing(client, name, seed);
    await admin.collection<{ _id: string }>(name).deleteMany(filter);
    await insertRaw(admin, name, documents);
  }
  await createIfMissing(client, RESTORES, seed);
  for (const { term, key } of seed.record ?? [])
    await admin.collection<{ _id: number }>(RESTORES).replaceOne({ _id: term }, { key }, { upsert: true });
  // mongod starts in the term of its last vote.
  const lastVote = { term: Long.fromNumber(seed.term ?? 0), candidateIndex: Long.NEG_ONE };
  await client.db("local").collection("replset.election").updateOne({}, { $set: lastVote }, { upsert: true });
}

/** It may be repeated. Gives a checksum of what it wrote. */
export async function takeOver(task: Task<"restore">, seed: Seed, hosts: readonly string[]): Promise<string> {
  const mongod = new Mongod(task.places, join(task.places.data, seed.folder), task.cacheGB);
  return mongod.running({}, async (client) => {
    const carried = await readCarried(connect({ ...task, hosts }).pool, hosts);
    await write(client, seed, carried);
    return checksumOf(seed, carried);
  });
}
