// Invariant 13: a restore equals the source at that time.
import pMap from "p-map";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { appDatabases } from "../../../components/clients/mongo/databases";
import { BackedUpSet, writeFiles } from "../../support/agent";
import { VERSIONS } from "../../support/lab";
import { IS_LONG, longTest } from "../../support/long";
import { Random } from "../../support/simulation/random";
import { fingerprint, writesFor } from "../../support/workload";

const SEEDS = Number(process.env.RESTORE_SEEDS ?? (IS_LONG ? 200 : 3));
/** Each seed writes to databases of its own, and this many share one backup and one restore. */
const AT_ONCE = 20;
const GROUPS = Array.from({ length: Math.ceil(SEEDS / AT_ONCE) }, (_, i) => [
  AT_ONCE * i + 1,
  Math.min(SEEDS, AT_ONCE * (i + 1)),
]);
const SERIES = process.env.RESTORE_VERSIONS?.split(" ") ?? (IS_LONG ? VERSIONS : ["4.4.2", "8.0.23"]);

async function restoredAt(source, moment) {
  const restored = await source.restore({ point: await source.pointAt(moment) });
  return fingerprint(restored.client).finally(restored.close);
}

describe.each(SERIES)("on %s", (version) => {
  const writes = writesFor(version);
  let source, wanted, restored;
  const dropAll = async () => {
    for (const name of await appDatabases(source.client)) await source.client.db(name).dropDatabase();
  };
  beforeAll(async () => {
    source = await BackedUpSet.start({ version, oplogMB: 400, cacheGB: 1, args: ["--directoryperdb"] });
    writeFiles(source.directory, { "mongod.conf": "storage: { directoryPerDB: true }" });
    await source.follow();
    const writeAll = async () => {
      for (const [i, [, write]] of writes.entries()) await write(source.client.db(`kind${i}`), (below) => below - 1);
    };
    await writeAll();
    await source.backUp();
    await writeAll();
    wanted = await fingerprint(source.client);
    restored = await restoredAt(source, await source.now());
    await dropAll();
  });
  afterAll(() => source.remove());

  test.each(writes.map(([name], i) => [name, `kind${i}`]))("after the backup: %s", (_, db) => {
    expect(wanted[db] ?? wanted[`é${db}`]).toBeDefined();
    expect([restored[db], restored[`é${db}`]]).toEqual([wanted[db], wanted[`é${db}`]]);
  });

  test("a collection that is emptied after the backup counts no documents", async () => {
    onTestFinished(dropAll);
    const validator = { n: { $exists: true } };
    const emptied = await source.client.db("emptied").createCollection("orders", { validator });
    await emptied.insertMany([{ n: 1 }, { n: 2 }]);
    await source.backUp();
    await emptied.deleteMany({});
    const then = await fingerprint(source.client);
    expect(await restoredAt(source, await source.now())).toEqual(then);
  });

  longTest("a backup alone", async () => {
    await writes[0][1](source.client.db("alone"), () => 9);
    const [then, backup] = [await fingerprint(source.client), await source.backUp()];
    await source.client.db("alone").dropDatabase();
    const { client, close } = await source.restore({ point: { backup } });
    expect(await fingerprint(client).finally(close)).toEqual(then);
  });

  test.each(GROUPS)("seeds %i to %i: a random time across a backup", async (first, last) => {
    const workloads = Array.from({ length: last - first + 1 }, (_, i) => {
      const random = new Random(first + i + 1000 * VERSIONS.indexOf(version));
      // Writes of 16 MiB would take nearly all of the time.
      const kinds = writes.filter(([name]) => !/largest|several entries/.test(name) || random.chance(0.05));
      return async (least, most) => {
        for (let count = least + random.below(most - least + 1); count > 0; count--)
          await random.pick(kinds)[1](source.client.db(`seed${first + i}`), random.below);
      };
    });
    const write = (least, most) => pMap(workloads, (workload) => workload(least, most), { concurrency: 3 });
    onTestFinished(dropAll);

    await write(0, 4);
    await Promise.all([source.backUp({ keepSeconds: 1 }), write(1, 3)]);
    await write(1, 7);
    const [then, moment] = [await fingerprint(source.client), await source.now()];
    await write(0, 1);
    expect(await restoredAt(source, moment)).toEqual(then);
  });
});
