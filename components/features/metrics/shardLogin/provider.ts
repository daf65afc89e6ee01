import { BSON, type Collection, type Document } from "mongodb";
import { withMembers } from "../../../clients/mongo/memberPool";
import { TO_READ, TO_WRITE, onPrimary } from "../../../clients/mongo/retry";
import { GRANTS } from "../../../observe/sharded/shard";
import type { Endpoint } from "../../../pulumi/providers/endpoint";
import type { ProviderFactory } from "../../../pulumi/providers/run";
import { messageOf } from "../../../shared/problem";
import { MONITOR } from "../../../shared/sharding";
import { hasUnknown, same } from "../../../shared/values";
import type { ShardLoginInputs } from "./resource";

const ONE = { _id: `admin.${MONITOR}` };
/** Without the version that `createUser` stores beside a first user, every initial sync from the shard fails. */
const DOCUMENTS = [["system.version", { _id: "authSchema" }], ...GRANTS.map((name) => [name, ONE] as const)] as const;
const MAJORITY = { writeConcern: { w: "majority" } } as const;

/** Runs `work` for each of the documents in turn. Every set of a cluster admits the same key. */
function onGrants<Result>(
  { connection }: Pick<Endpoint, "connection">,
  hosts: readonly string[],
  timeouts: typeof TO_READ,
  work: (grants: Collection<{ _id: string }>, filter: typeof ONE, position: number) => Promise<Result>,
): Promise<Result[]> {
  return withMembers(connection, (pool) =>
    onPrimary(pool, hosts, timeouts, (primary) =>
      pool.withClient(primary, "admin.system.users", async (client) => {
        const results: Result[] = [];
        for (const [i, [name, filter]] of DOCUMENTS.entries())
          results.push(await work(client.db("admin").collection(name), filter, i));
        return results;
      }),
    ),
  );
}

/** As documents, because only its hash tells the password. */
function read(inputs: ShardLoginInputs, hosts: readonly string[]): Promise<(Document | null)[]> {
  return onGrants(inputs, hosts, TO_READ, (grants, filter) => grants.findOne(filter, { promoteValues: false }));
}

async function copy(inputs: ShardLoginInputs): Promise<ShardLoginInputs> {
  const documents = await read(inputs, inputs.configServers);
  await onGrants(inputs, inputs.hosts, TO_WRITE, async (grants, filter, position) => {
    const document = documents[position];
    if (!document) throw new Error(`the cluster lacks the user or role ${MONITOR}; run pulumi up with no --target`);
    await grants.replaceOne(filter, document, { upsert: true, ...MAJORITY });
  });
  return inputs;
}

export const createProvider: ProviderFactory = (run) => ({
  async diff(_: string, olds: ShardLoginInputs, news: ShardLoginInputs) {
    const [before, after] = [olds, news].map(({ connection, hosts, follows }) => [connection, hosts, follows]);
    if (hasUnknown(news) || !same(before, after)) return { changes: true };
    const copies = await Promise.all([read(news, news.configServers), read(news, news.hosts)]).catch(
      (error: unknown) => void run.warn(`the exporter's login on a shard was not checked: ${messageOf(error)}`),
    );
    return { changes: new Set(copies?.map((each) => BSON.EJSON.stringify(each))).size > 1 };
  },

  create: async (news: ShardLoginInputs) => ({ id: news.connection.kubernetes.name, outs: await copy(news) }),

  update: async (_: string, _olds: ShardLoginInputs, news: ShardLoginInputs) => ({ outs: await copy(news) }),

  // A shard that is down must not block its own destroy.
  async delete(_: string, state: ShardLoginInputs) {
    const current = { ...state, connection: run.connections.current(state.connection) };
    await onGrants(current, state.hosts, TO_READ, (grants) => grants.deleteOne(ONE, MAJORITY)).catch((error: unknown) =>
      run.warn(`${state.connection.kubernetes.name} may still have the user ${MONITOR}: ${messageOf(error)}`),
    );
  },
});
