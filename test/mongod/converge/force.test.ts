import { expect, onTestFinished, test } from "vitest";
import { converge } from "../../support/converge";
import { eventually } from "../../support/lab";
import { startSet } from "../../support/mongod";

test("a force runs only on the survivor that was reviewed, and on one that is behind only by a token of its own", async () => {
  const set = await startSet([{ priority: 2 }, {}, {}, {}, {}], { settings: { electionTimeoutMillis: 3000 } });
  onTestFinished(set.remove);
  const { hosts, mongods, pool } = set;
  const [fresh, stale] = [3, 4];
  const store = async (count, w) =>
    pool.command(
      await pool.primary(hosts),
      { insert: "orders", documents: Array(count).fill({}), writeConcern: { w, j: true } },
      { db: "shop" },
    );
  await eventually(() => pool.primary(hosts));
  await store(1, 5);
  await mongods[stale].stop();
  await store(500, 4);
  await Promise.all(mongods.slice(0, 3).map((mongod) => mongod.stop()));

  const survivors = hosts.slice(3);
  const update = (forceReconfig) => converge(survivors, { forceReconfig, progressTimeoutSeconds: 1 });
  const tokenOf = (refusal) => eventually(async () => /forceReconfig: (\S+),/.exec(await refusal().catch(String))[1]);
  const reviewed = await tokenOf(update);
  expect(reviewed).toContain(hosts[fresh]);
  await expect(update(/^\w+-v\d+/.exec(reviewed)[0])).rejects.toThrow("the set has no primary");

  await mongods[fresh].stop();
  await mongods[stale].start();
  await eventually(() =>
    expect(update(reviewed)).rejects.toThrow(
      `forceReconfig names ${hosts[fresh]}, but the freshest survivor that answers now is ${hosts[stale]}`,
    ),
  );
  expect((await pool.hello(hosts[stale])).ismaster).toBe(false);

  await converge([hosts[stale]], { forceReconfig: await tokenOf(() => update(reviewed)) });
  expect((await pool.command(hosts[stale], { count: "orders" }, { db: "shop" })).n).toBe(1);
});
