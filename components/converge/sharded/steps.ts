// The executor of each kind of step on a cluster.
import type { Document } from "mongodb";
import { readAll } from "../../observe/sharded/catalog";
import type { ClusterContext } from "../../observe/sharded/context";
import { GRANTS, readGrants } from "../../observe/sharded/shard";
import type { Security } from "../../plan/observed";
import { type ReadCluster, type ShardGoal, recordOfJoining } from "../../plan/sharded/observed";
import type { ClusterStep } from "../../plan/sharded/steps";
import { type ClusterRecord, MONITOR, OPERATOR } from "../../shared/sharding";
import { isAtLeast } from "../../shared/versions";
import { MAJORITY_WRITE } from "../steps/config";

/** A move takes as long as it takes, and goes on in the cluster if this process ends. */
const NO_TIMEOUT_MS = 2 ** 31 - 1;
const ADD_SHARD_TIMEOUT_MS = 120_000;

export interface ClusterWriter extends ClusterContext {
  operatorPassword(): Promise<string>;
  writeRecord(record: ClusterRecord): Promise<void>;
  restartRouter(host: string): Promise<void>;
  /** Brings the members of every set to this stage. */
  stage(security: Security): Promise<void>;
  /** Each set records its feature compatibility version, so that no older mongod is started on its data. */
  recordFeatures(): Promise<unknown>;
}

export async function executeClusterStep(
  step: ClusterStep,
  writer: ClusterWriter,
  observed: ReadCluster,
): Promise<unknown> {
  const { pool, goal } = writer;
  const route = async (command: Document, timeoutMs?: number): Promise<unknown> =>
    pool.command(await pool.primary(goal.routers), command, { timeoutMs });
  const declared = (shard: string): ShardGoal => goal.shards.find(({ name }) => name === shard) as ShardGoal;
  switch (step.kind) {
    case "admitOperator":
      return admitOperator(writer);
    case "startBalancer":
      await route({ balancerStart: 1 });
      return observed.record && writer.writeRecord({ ...observed.record, holdsBalancer: undefined });
    case "stage":
      return writer.stage(step.security);
    case "setFeatureCompatibility":
      await route({ setFeatureCompatibilityVersion: step.version, confirm: true }, NO_TIMEOUT_MS);
      return writer.recordFeatures();
    case "restartRouter":
      return writer.restartRouter(step.host);
    case "copyUsers":
      return copyUsers(writer, declared(step.shard));
    case "dropOwnUsers":
      return dropOwnUsers(writer, declared(step.shard));
    case "addShard": {
      const { name, replicaSetName, seeds } = declared(step.shard);
      await writer.writeRecord(recordOfJoining(observed, name));
      return route({ addShard: `${replicaSetName}/${seeds.join(",")}`, name }, ADD_SHARD_TIMEOUT_MS);
    }
    case "registerDatabase":
      return route({ enableSharding: step.database, primaryShard: step.shard });
    // The first call begins the drain, and one that finds the shard drained removes it.
    case "beginDrain":
    case "removeShard":
      return route({ removeShard: step.shard }, NO_TIMEOUT_MS);
    case "stopDrain":
      return stopDrain(writer, step.shard, route);
    case "moveCollection":
      return route({ moveCollection: step.namespace, toShard: step.to }, NO_TIMEOUT_MS);
    case "movePrimary":
      return route({ movePrimary: step.database, to: step.to }, NO_TIMEOUT_MS);
  }
}

/** The user is there already where the key is new, as after a destroy. */
async function admitOperator(writer: ClusterWriter): Promise<void> {
  const { pool, goal } = writer;
  const primary = await pool.primary(goal.config.members);
  const { users } = await pool.command<{ users: unknown[] }>(primary, { usersInfo: OPERATOR });
  await pool.command(primary, {
    [users.length === 0 ? "createUser" : "updateUser"]: OPERATOR,
    pwd: await writer.operatorPassword(),
    mechanisms: ["SCRAM-SHA-256"],
    roles: ["root"],
    writeConcern: MAJORITY_WRITE,
  });
}

/** As documents, because only their hashes tell the passwords. Until the set is a listed shard, its word stands. */
async function copyUsers({ pool, goal }: ClusterWriter, { members }: ShardGoal): Promise<void> {
  const [from, to] = [await pool.primary(members), await pool.primary(goal.config.members)];
  for (const name of GRANTS) {
    const grants = await readGrants(pool, from, name);
    const kept = [`admin.${OPERATOR}`, ...grants.map(({ _id }) => String(_id))];
    const writes = [
      { deleteMany: { filter: { _id: { $nin: kept } } } },
      ...grants.map((grant) => ({
        replaceOne: { filter: { _id: String(grant._id) }, replacement: grant, upsert: true },
      })),
    ];
    await pool.withClient(to, "admin.bulkWrite", (client) =>
      client
        .db("admin")
        .collection<{ _id: string }>(name)
        .bulkWrite(writes, { writeConcern: { w: "majority" } }),
    );
  }
}

async function dropOwnUsers({ pool }: ClusterWriter, { members }: ShardGoal): Promise<void> {
  const primary = await pool.primary(members);
  const users = await readAll<{ user: string; db: string }>(pool, primary, "admin.system.users", [
    { $match: { _id: { $ne: `admin.${MONITOR}` } } },
  ]);
  for (const { user, db } of users)
    await pool.command(primary, { dropUser: user, writeConcern: MAJORITY_WRITE }, { db });
}

/** Before 8.3 MongoDB has no command for it. */
async function stopDrain(
  { pool, goal }: ClusterWriter,
  shard: string,
  route: (command: Document) => Promise<unknown>,
): Promise<unknown> {
  const primary = await pool.primary(goal.config.members);
  const { version } = await pool.command<{ version: string }>(primary, { buildInfo: 1 });
  if (isAtLeast(version, "8.3")) return route({ stopShardDraining: shard });
  return pool.withClient(primary, "config.update", (client) =>
    client
      .db("config")
      .collection<{ _id: string }>("shards")
      .updateOne({ _id: shard }, { $unset: { draining: true } }, { writeConcern: { w: "majority" } }),
  );
}
