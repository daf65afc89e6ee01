import { setTimeout as sleep } from "node:timers/promises";
import { MongoClient } from "mongodb";
import { expect, onTestFinished, test } from "vitest";
import { Convergence } from "../../../components/converge/convergence";
import { withContext } from "../../../components/observe/session";
import { KEY, startSet } from "../../support/mongod";

const HAND_OVERS = Number(process.env.HAND_OVERS ?? 5);

/** An app with default driver settings that writes so often that every hand-over meets a write under way. */
async function startBusyApp(hosts, w) {
  const client = await MongoClient.connect(`mongodb://app:app@${hosts.join()}/shop?replicaSet=rs0`);
  const writes = client.db().collection("writes");
  const [acknowledged, failures] = [[], []];
  let running = true;
  const write = async () => {
    for (; running; await sleep(5))
      await writes.insertOne({}, { writeConcern: { w } }).then(
        ({ insertedId }) => acknowledged.push(String(insertedId)),
        (error) => failures.push(error.message),
      );
  };
  const writers = [write(), write()];
  const stop = async () => {
    running = false;
    await Promise.all(writers);
  };
  onTestFinished(() => stop().then(() => client.close()));
  return async () => {
    await stop();
    const stored = new Set((await writes.distinct("_id")).map(String));
    return { acknowledged: acknowledged.length, failures, lost: acknowledged.filter((id) => !stored.has(id)) };
  };
}

test.for(["4.4.2", "8.0.23"])("hand-overs on %s fail and lose no write of a busy app", async (version) => {
  const { hosts, pool, connection, remove } = await startSet([{}, {}, {}], { version, keyfile: KEY });
  onTestFinished(remove);
  await pool.command(hosts[0], { createUser: "app", pwd: "app", roles: ["readWrite"] }, { db: "shop" });
  const apps = await Promise.all([1, "majority"].map((w) => startBusyApp(hosts, w)));

  const steps = [];
  for (let round = 0; round < HAND_OVERS; round++) {
    const primary = await pool.primary(hosts);
    const members = hosts.map((host) => ({ host, priority: host === primary ? 0 : 1 }));
    await withContext({ replicaSetName: "rs0", members, connection }, {}, (context) =>
      new Convergence(context, (line) => steps.push(line)).run(),
    );
  }

  expect(steps.filter((line) => /^\d+\. step down/.test(line))).toHaveLength(HAND_OVERS);
  for (const { acknowledged, ...harm } of await Promise.all(apps.map((stop) => stop()))) {
    expect(acknowledged).toBeGreaterThan(0);
    expect.soft(harm).toEqual({ failures: [], lost: [] });
  }
});
