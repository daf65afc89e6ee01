// Accounts on two shards, whose sum a restore must keep.
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished } from "vitest";
import { startApp } from "./app";
import { Bucket, IMAGES } from "./backups";
import { lab } from "./cluster";
import { routedIn } from "./labCluster";
import { LabSet } from "./labSet";
import { QUICK_MOVES, QUICK_RETURNS } from "./shardedCluster";

const [ACCOUNTS, BALANCE] = [20, 100];

export const BANK = {
  members: 1,
  storage: { size: "1Gi" },
  images: IMAGES,
  // On a busy machine a transaction holds its locks for longer than the 500 ms that a move waits by default.
  mongod: { setParameter: { ...QUICK_RETURNS, migrationLockAcquisitionMaxWaitMS: 30_000 } },
  sharding: { routers: 1, configServers: { members: 1, mongod: { setParameter: QUICK_MOVES } }, shards: { two: {} } },
  collections: { "shop.accounts": { shardKey: "{ _id: 1 }" }, "shop.ledger": {} },
};

/** A cluster with backups, of which each shard has some of the accounts. */
export async function openBank(set, changes = {}) {
  await set.kubectl("create", "namespace", set.spec.namespace);
  const bucket = await Bucket.create(set.spec.namespace);
  const schedule = `0 ${(new Date().getUTCHours() + 12) % 24} * * *`;
  const backup = { storage: bucket.storage("prod"), schedule, pointInTime: { everySeconds: 3 }, ...changes };
  await set.edit({ backup }).up();
  set.appOptions = { ca: (await set.secret("mongo-user-app"))["ca.crt"] };
  const documents = Array.from({ length: ACCOUNTS }, (_, _id) => ({ _id, balance: BALANCE }));
  await routedIn(set, { insert: "accounts", documents }, "shop");
  for (const _id of [8, 12]) await routedIn(set, { split: "shop.accounts", middle: { _id } });
  await routedIn(set, { moveChunk: "shop.accounts", find: { _id: 0 }, to: "mongo" });
  await routedIn(set, { moveChunk: "shop.accounts", find: { _id: 12 }, to: "two" });
  return bucket;
}

/** A stack in another namespace, which may read the bucket. */
export async function declareCopy(bucket, changes = {}) {
  const copy = await LabSet.declare({ ...BANK, restoreFrom: { storage: bucket.storage("prod") }, ...changes });
  onTestFinished(() => copy.remove());
  await copy.kubectl("create", "namespace", copy.spec.namespace);
  await lab("bucket", bucket.s3.bucket, copy.spec.namespace);
  copy.stack.isInsideLab = true;
  return copy;
}

export async function startTransfers(set) {
  const orders = { uri: await set.uri(), options: set.appOptions, accounts: ACCOUNTS };
  return startApp([process.execPath, "test/support/transfers.js"], orders);
}

/** Moves a chunk to and fro under transfers. Gives the transfers, and for each move a second that lies in it. */
export async function transferWhileChunksMove(set, moves) {
  const app = await startTransfers(set);
  const seconds = [];
  try {
    for (let move = 0; move < moves; move++) {
      // The move begins just before a second does.
      await sleep(1850 - (Date.now() % 1000));
      seconds.push(Math.ceil(Date.now() / 1000));
      const to = move % 2 === 0 ? "two" : "mongo";
      await routedIn(set, { moveChunk: "shop.accounts", find: { _id: 8 }, to, _waitForDelete: true });
    }
    await sleep(2000);
    return { seconds, transfers: await app.stop() };
  } finally {
    app.kill();
  }
}

/** The cluster holds every transfer from before this second, none from after it, and each of them whole. */
export async function expectBankAt(set, second, transfers) {
  const all = async (find) => (await routedIn(set, { find, batchSize: 1e6 }, "shop")).cursor.firstBatch;
  const [accounts, ledger] = [await all("accounts"), await all("ledger")];
  const balances = Array(ACCOUNTS).fill(BALANCE);
  for (const { from, to, amount } of ledger) {
    balances[from] -= amount;
    balances[to] += amount;
  }
  expect(accounts.toSorted((a, b) => a._id - b._id).map(({ balance }) => balance)).toEqual(balances);
  const stored = new Set(ledger.map(({ _id }) => _id));
  expect(stored.size).toBeGreaterThan(0);
  expect(transfers.filter(({ _id, by }) => by < second && !stored.has(_id))).toEqual([]);
  expect(transfers.filter(({ _id, after }) => after >= second && stored.has(_id))).toEqual([]);
}
