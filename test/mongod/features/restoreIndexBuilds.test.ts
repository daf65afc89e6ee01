// The copy holds an unfinished index build, and a later entry takes its collection or its index away.
import { expect, onTestFinished, test } from "vitest";
import { formatSecond } from "../../../components/features/backup/time";
import { BackedUpSet } from "../../support/agent";
import { uncheckedBackup } from "../../support/backupFiles";
import { eventually } from "../../support/lab";
import { longRows, longTest } from "../../support/long";
import { fingerprint } from "../../support/workload";

const ENDS = {
  drop: (db) => db.dropCollection("orders"),
  dropDatabase: (db) => db.dropDatabase(),
  dropIndexes: (db) => db.collection("orders").dropIndexes(),
  rename: (db) => db.collection("other").rename("orders", { dropTarget: true }),
};
/** A database for each end, which either aborts the build or follows its commit. MongoDB refuses a rename during a build. */
const CASES = ["aborted", "committed"]
  .flatMap((how) => Object.keys(ENDS).map((end) => ({ how, end })))
  .filter(({ how, end }) => how === "committed" || end !== "rename");
const FAIL_POINT = "hangAfterIndexBuildFirstDrain";

async function started(version) {
  const args = ["enableTestCommands=1", "maxNumActiveUserIndexBuilds=20"].flatMap((each) => ["--setParameter", each]);
  const source = await BackedUpSet.start({ version, args });
  onTestFinished(() => source.remove());
  await source.follow();
  return source;
}

/** Resolves once the backup member has the builds in a checkpoint. Gives a function that lets them end, and says how each did. */
async function holdBuilds({ set, member, live, client }, databases) {
  const hold = (mode) => set.pool.command(set.hosts[0], { configureFailPoint: FAIL_POINT, mode });
  await hold("alwaysOn");
  for (const db of databases)
    for (const name of ["orders", "other"]) await db.collection(name).insertMany([{ n: 1 }, { n: name }]);
  const builds = databases.map((db) =>
    db
      .collection("orders")
      .createIndex({ n: 1 })
      .then(
        () => "committed",
        () => "aborted",
      ),
  );
  const underWay = client.db("config").collection("system.indexBuilds");
  await eventually(async () => expect(await underWay.find().toArray()).toHaveLength(databases.length));
  const { t } = await live.mark("the builds have begun");
  await eventually(async () => {
    await live.mark("a checkpoint is wanted");
    await set.pool.command(member, { fsync: 1 });
    expect((await set.pool.command(member, { replSetGetStatus: 1 })).lastStableRecoveryTimestamp.t).toBeGreaterThan(t);
  });
  return () => hold("off").then(() => Promise.all(builds));
}

test.each(["8.0.23", ...longRows("7.0.34", "8.3.7")])("on %s the restore is exact", async (version) => {
  const source = await started(version);
  const dbOf = ({ how, end }) => source.client.db(`${how}-${end}`);
  const release = await holdBuilds(source, CASES.map(dbOf));
  await source.backUp();
  for (const each of CASES) if (each.how === "aborted") await ENDS[each.end](dbOf(each));
  expect(await release()).toEqual(CASES.map(({ how }) => how));
  for (const each of CASES) if (each.how === "committed") await ENDS[each.end](dbOf(each));

  const { client, close } = await source.restore({ point: await source.pointAt(await source.now()) });
  expect(await fingerprint(client).finally(close)).toEqual(await fingerprint(source.client));
});

longTest("on 5.0 mongod loops, and the restore fails with the time of that entry", async () => {
  const source = await started("5.0.3");
  const [earlier, shop] = [await source.backUp(), source.client.db("shop")];
  const release = await holdBuilds(source, [shop]);
  const backup = await uncheckedBackup(source, earlier, "unfinished");
  await release();
  const { operationTime } = await shop.command({ drop: "orders" });
  const point = { ...(await source.pointAt(await source.now())), backup };
  await expect(source.restore({ point })).rejects.toThrow(
    "mongod cannot replay the oplog: it repeats one step without end (BackgroundOperationInProgressForNamespace); " +
      `choose a time up to ${formatSecond(operationTime.t)}, or a later backup`,
  );
});
