// Asks a shard's own members what the catalog cannot know.
import { BSON, type Document, type ObjectId } from "mongodb";
import { onDataMembers } from "../../clients/mongo/dataMembers";
import { SYSTEM_DATABASES } from "../../clients/mongo/databases";
import { APP_NAME, type MemberPool } from "../../clients/mongo/memberPool";
import { TO_READ } from "../../clients/mongo/retry";
import { type Shard, type ShardGoal, emptyShard, firstShardOf, listingOf } from "../../plan/sharded/observed";
import { AGENT_NAME, EXPORTER_NAME } from "../../shared/names";
import { MONITOR, OPERATOR } from "../../shared/sharding";
import { type CatalogReading, readAll, readFeatures } from "./catalog";
import type { ClusterContext } from "./context";

/** The collections of the database `admin` that say who may do what. */
export const GRANTS = ["system.roles", "system.users"] as const;

/** What drivers call themselves when they are a part of MongoDB. */
const INTERNAL_DRIVER = /^(NetworkInterface|MongoDB Internal Client)/;

const OUR_APPS: readonly unknown[] = [APP_NAME, AGENT_NAME, EXPORTER_NAME];

interface Connection {
  readonly client?: string;
  readonly appName?: string;
  readonly effectiveUsers?: readonly { readonly user: string; readonly db: string }[];
  readonly runBy?: unknown;
  readonly clientMetadata?: { readonly driver?: { readonly name?: string }; readonly mongos?: unknown };
}

export interface ShardReading {
  readonly primary: string;
  readonly shard: Shard;
}

/** What needs no catalog. It is read before the catalog, so that a database that a router has just made is registered. */
export async function readShard(pool: MemberPool, { name, members }: ShardGoal): Promise<ShardReading> {
  const primary = await pool.primary(members);
  const [identity] = await readAll<{ clusterId: ObjectId; shardName: string }>(pool, primary, "admin.system.version", [
    { $match: { _id: "shardIdentity" } },
  ]);
  const listed = await pool.command<{ databases: { name: string; sizeOnDisk: number }[] }>(primary, {
    listDatabases: 1,
  });
  const databases = listed.databases.filter((database) => !SYSTEM_DATABASES.includes(database.name));
  const shard = {
    ...emptyShard(name),
    identity: identity && { clusterId: identity.clusterId.toString(), shardName: identity.shardName },
    bytes: databases.reduce((sum, { sizeOnDisk }) => sum + Number(sizeOnDisk), 0),
    databases: databases.map((database) => database.name),
  };
  return { primary, shard };
}

/** Asks only what the goal makes relevant. `config` is absent where the config servers do not run yet. */
export async function compareWithCatalog(
  { goal, pool }: ClusterContext,
  { primary, shard }: ShardReading,
  config: CatalogReading | undefined,
): Promise<Shard> {
  const { name } = shard;
  const registered = config?.catalog.listed.flatMap(({ databases }) => databases) ?? [];
  const isDraining = config?.catalog.listed.some(({ chunks }) => chunks > 0) === true;
  const deletions = isDraining ? await readAll(pool, primary, "config.rangeDeletions", [{ $limit: 1 }]) : [];
  const known = {
    ...shard,
    unregistered: shard.databases.filter((database) => !registered.includes(database)),
    hasOrphans: deletions.length > 0,
  };
  const isListed = (other: string): boolean => listingOf(config ?? {}, other) !== undefined;
  if (name !== firstShardOf(goal)) {
    const isLeaving = isListed(name) && goal.shards.some((other) => other.name === name && other.drain);
    return config && isLeaving ? { ...known, ...(await readUnsharded(pool, primary, name, config)) } : known;
  }
  const users = await readAll<{ _id: string }>(pool, primary, "admin.system.users", [
    { $match: { _id: { $ne: `admin.${MONITOR}` } } },
    { $project: { _id: 1 } },
    { $sort: { _id: 1 } },
  ]);
  const isGrowing = goal.shards.slice(1).some((other) => !other.drain && !isListed(other.name));
  return {
    ...known,
    users: users.map(({ _id }) => _id),
    clients: isGrowing ? await readClients(pool, primary) : [],
    ...(!isListed(name) && (await compareForJoining(pool, primary, config?.primary))),
  };
}

/** Those on this shard: the collections that were moved to it, and those that lie there with their database. */
async function readUnsharded(
  pool: MemberPool,
  primary: string,
  shard: string,
  config: CatalogReading,
): Promise<Pick<Shard, "movable" | "unmovable">> {
  const movable = [...config.tracked].filter(([, holder]) => holder === shard).map(([namespace]) => namespace);
  const unmovable: string[] = [];
  for (const db of listingOf(config, shard)?.databases ?? []) {
    const collections = await pool.withClient(primary, `${db}.listCollections`, (client) =>
      client
        .db(db)
        .listCollections({ type: { $ne: "view" } }, { nameOnly: false, bsonRegExp: true })
        .toArray(),
    );
    for (const { name, options } of collections) {
      if (config.tracked.has(`${db}.${name}`) || /^system\.(?!js$)/.test(name)) continue;
      // MongoDB moves no collection of its own, and none with Queryable Encryption.
      const isFixed = /^(system|enxcol_)\./.test(name) || options?.encryptedFields !== undefined;
      (isFixed ? unmovable : movable).push(`${db}.${name}`);
    }
  }
  return { movable: movable.sort(), unmovable: unmovable.sort() };
}

/** With their types as stored, so that a copy is exact. The operator is the cluster's alone. */
export function readGrants(pool: MemberPool, host: string, collection: (typeof GRANTS)[number]): Promise<Document[]> {
  const filter: Document = { _id: { $ne: `admin.${OPERATOR}` } };
  return pool.withClient(host, "admin.find", (client) =>
    client.db("admin").collection(collection).find(filter, { promoteValues: false, bsonRegExp: true }).toArray(),
  );
}

async function compareForJoining(
  pool: MemberPool,
  primary: string,
  configPrimary: string | undefined,
): Promise<Pick<Shard, "uncopied" | "otherFeatures">> {
  const uncopied: string[] = [];
  for (const collection of GRANTS) {
    const read = async (host: string | undefined): Promise<Map<string, string>> => {
      const grants = host === undefined ? [] : await readGrants(pool, host, collection);
      return new Map(grants.map((grant) => [String(grant._id), BSON.EJSON.stringify(grant)]));
    };
    const [own, cluster] = [await read(primary), await read(configPrimary)];
    uncopied.push(...[...new Set([...own.keys(), ...cluster.keys()])].filter((id) => own.get(id) !== cluster.get(id)));
  }
  const [own = ""] = await readFeatures(pool, primary);
  const [cluster = ""] = await readFeatures(pool, configPrimary ?? primary);
  return { uncopied, otherFeatures: own === cluster ? undefined : [own, cluster] };
}

/** A driver watches each member on a connection with no login, so an idle app shows too. */
function isApp({ client, appName, effectiveUsers = [], runBy, clientMetadata }: Connection): boolean {
  if (client === undefined || runBy !== undefined || clientMetadata?.mongos !== undefined) return false;
  if (effectiveUsers.length > 0) return effectiveUsers.some(({ user }) => user !== "__system" && user !== MONITOR);
  const driver = clientMetadata?.driver?.name;
  return driver !== undefined && !INTERNAL_DRIVER.test(driver) && !OUR_APPS.includes(appName);
}

/** One entry for each address. Undefined if a member does not answer. */
async function readClients(pool: MemberPool, primary: string): Promise<string[] | undefined> {
  const pipeline = [
    { $currentOp: { allUsers: true, idleConnections: true } },
    { $project: { client: 1, appName: 1, effectiveUsers: 1, runBy: 1, clientMetadata: 1 } },
  ];
  const { done, away } = await onDataMembers(pool, [primary], TO_READ, (host) =>
    pool.withClient(host, "admin.aggregate", (client) =>
      client.db("admin").aggregate<Connection>(pipeline, { readPreference: "primaryPreferred" }).toArray(),
    ),
  );
  const apps = done.flatMap(({ result }) => result.filter(isApp));
  const addressOf = ({ client = "" }: Connection): string => client.replace(/:\d+$/, "");
  const describe = (address: string): string => {
    const details = apps
      .filter((app) => addressOf(app) === address)
      .flatMap(({ appName, effectiveUsers = [] }) => [
        ...(appName === undefined ? [] : [`app ${JSON.stringify(appName)}`]),
        ...effectiveUsers.map(({ user, db }) => `user ${JSON.stringify(`${db}.${user}`)}`),
      ]);
    return details.length === 0 ? address : `${address} (${[...new Set(details)].sort().join(", ")})`;
  };
  return away.length > 0 && apps.length === 0 ? undefined : [...new Set(apps.map(addressOf))].sort().map(describe);
}
