// An app with default driver settings. It runs where cluster DNS resolves, and takes its orders from the environment.
const { setTimeout: sleep } = require("node:timers/promises");
const { BSON, MongoClient } = require("mongodb");

const { uri, options, command, db, commandOptions } = JSON.parse(process.env.ORDERS);
const client = new MongoClient(uri ?? process.env.MONGODB_URI, options);

/** Records every acknowledged majority write until its input closes. It ends on a success, so that a last pause counts. */
async function write() {
  let running = true;
  process.stdin.on("end", () => (running = false)).resume();
  const writes = client.db().collection("writes");
  const record = { acknowledged: [], failures: [], longestPauseMs: 0 };
  for (let sequence = 0, last, failing; running || failing; sequence++) {
    const _id = `${process.pid}-${sequence}`;
    try {
      await writes.insertOne({ _id }, { writeConcern: { w: "majority" } });
      if (last === undefined) console.error("writing");
      record.acknowledged.push(_id);
      record.longestPauseMs = Math.max(record.longestPauseMs, Date.now() - (last ?? Date.now()));
      last = Date.now();
      failing = false;
    } catch (error) {
      failing = true;
      record.failures.push(`${new Date().toISOString()} ${error.name}: ${error.message}`);
    }
    await sleep(50);
  }
  return record;
}

(command ? client.db(db).command(command, commandOptions) : write())
  .catch((error) => ({ error: error.message }))
  .then((result) => process.stdout.write(BSON.EJSON.stringify(result), () => process.exit()));
