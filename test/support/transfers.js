// An app that moves money between accounts in transactions, until its input closes. It runs where cluster DNS resolves.
const { setTimeout: sleep } = require("node:timers/promises");
const { MongoClient } = require("mongodb");

const { uri, options, accounts } = JSON.parse(process.env.ORDERS);
const client = new MongoClient(uri, options);

/** By the cluster's clock, each transfer that it gives has committed between its `after` and `by`. */
async function transferAll() {
  let running = true;
  process.stdin.on("end", () => (running = false)).resume();
  const [db, session, acknowledged] = [client.db(), client.startSession(), []];
  for (let n = 0; running; n++) {
    const transfer = { _id: `${process.pid}-${n}`, from: n % accounts, to: (7 * n + 3) % accounts, amount: n % 9 };
    const after = session.operationTime?.t ?? 0;
    try {
      await session.withTransaction(async () => {
        const add = (_id, balance) => db.collection("accounts").updateOne({ _id }, { $inc: { balance } }, { session });
        await add(transfer.from, -transfer.amount);
        await add(transfer.to, transfer.amount);
        await db.collection("ledger").insertOne(transfer, { session });
      });
      if (acknowledged.push({ _id: transfer._id, after, by: session.operationTime.t }) === 1) console.error("writing");
    } catch {
      // It may or may not have committed, and the ledger says which.
    }
    await sleep(20);
  }
  return acknowledged;
}

transferAll().then((result) => process.stdout.write(JSON.stringify(result), () => process.exit()));
