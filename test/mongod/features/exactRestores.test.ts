// Invariant 13: a restore equals the source at that time.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { BackedUpSet, writeFiles } from "../../support/agent";
import { VERSIONS } from "../../support/lab";
import { IS_LONG, longTest } from "../../support/long";
import { Random } from "../../support/simulation/random";
import { fingerprint, writesFor } from "../../support/workload";

const SEEDS = Number(process.env.RESTORE_SEEDS ?? (IS_LONG ? 200 : 1));
const SERIES = process.env.RESTORE_VERSIONS?.split(" ") ?? (IS_LONG ? VERSIONS : ["4.4.2", "8.0.23"]);

async function restoredAt(source, moment) {
  const restored = await source.restore({ point: await source.pointAt(moment) });
  return fingerprint(restored.client).finally(restored.close);
}

describe.each(SERIES)("on %s", (version) => {
  const writes = writesFor(version);
  let source, wanted, restored;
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
    for (const name of Object.keys(wanted)) await source.client.db(name).dropDatabase();
  });
  afterAll(() => source.remove());

  test.each(writes.map(([name], i) => [name, `kind${i}`]))("after the backup: %s", (_, db) => {
    expect(wanted[db] ?? wanted[`é${db}`]).toBeDefined();
    expect([restored[db], restored[`é${db}`]]).toEqual([wanted[db], wanted[`é${db}`]]);
  });

  longTest("a backup alone", async () => {
    await writes[0][1](source.client.db("alone"), () => 9);
    const [then, backup] = [await fingerprint(source.client), await source.backUp()];
    await source.client.db("alone").dropDatabase();
    const { client, close } = await source.restore({ point: { backup } });
    expect(await fingerprint(client).finally(close)).toEqual(then);
  });

  test.each(Array.from({ length: SEEDS }, (_, i) => i + 1))("seed %i: a random time across a backup", async (seed) => {
    const pick = new Random(seed + 1000 * VERSIONS.indexOf(version)).below;
    const db = source.client.db("shop");
    const write = async (count) => {
      for (let i = 0; i < count; i++) await writes[pick(writes.length)][1](db, pick);
    };
    onTestFinished(() =>
      Promise.all([db, source.client.db("éshop")].map((each) => each.dropDatabase())).then(() => {}),
    );

    await write(pick(10));
    await Promise.all([source.backUp({ keepSeconds: 1 }), write(8)]);
    await write(1 + pick(15));
    const [then, moment] = [await fingerprint(source.client), await source.now()];
    await write(pick(4));
    expect(await restoredAt(source, moment)).toEqual(then);
  });
});
