// The last part of `replset restore`: each kind of collection, copied from one real set to another.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { CollectionCopy } from "../../../components/tools/backup/copyCollection";
import { KINDS, NUMBERED, describeCollection, storeCollection } from "../../support/collectionKinds";
import { longRows } from "../../support/long";
import { startSet } from "../../support/mongod";
import { writesFor } from "../../support/workload";

describe.each(["8.0.23", ...longRows("6.0.16", "7.0.34", "8.3.7")])("on %s", (version) => {
  let sets, scratch, live;
  beforeAll(async () => {
    sets = await Promise.all([startSet([{}], { version }), startSet([{}], { version })]);
    [scratch, live] = await Promise.all(sets.map(({ pool, hosts }) => pool.client(hosts[0])));
  });
  afterAll(() => Promise.all(sets.map((set) => set.remove())));

  const copyTo = (collection) => new CollectionCopy(sets[1], { db: "shop", collection });
  const copy = (collection, onProgress = () => undefined, copier = copyTo(collection)) =>
    copier.from(scratch, { db: "shop", collection }, onProgress);
  const namesIn = async (client) => (await client.db("shop").listCollections().toArray()).map(({ name }) => name);

  const store = (...kind) => storeCollection(scratch.db("shop"), ...kind);
  const contentsOf = (client, name) => describeCollection(client.db("shop"), name);

  test.each(KINDS)(
    "the collection %s arrives with the same bytes, options and indexes",
    async (name, documents, ...rest) => {
      await store(name, documents, ...rest);
      expect(await copy(name)).toMatchObject({ documents: documents.length, warnings: [] });
      expect(await contentsOf(live, name)).toEqual(await contentsOf(scratch, name));
    },
  );

  test.each([
    ["expiringIndex", {}, [{ key: { at: 1 }, expireAfterSeconds: 3600 }]],
    ["expiringSeries", { timeseries: { timeField: "at" }, expireAfterSeconds: 3600 }],
  ])("the copy of %s leaves its TTL out, and says so", async (name, ...rest) => {
    await store(name, NUMBERED, ...rest);
    expect((await copy(name)).warnings).toEqual([expect.stringContaining("leaves out the TTL")]);
    expect(JSON.stringify(await contentsOf(live, name))).not.toContain("expireAfterSeconds");
  });

  test.each(writesFor(version).filter(([name]) => /JavaScript|Timestamp|largest/.test(name)))(
    "%s",
    async (name, write) => {
      const db = scratch.db("shop");
      const collection = { n: "odd", T: "stamps", t: "largest" }[name[0]];
      await write(db);
      const [copied] = await Promise.allSettled([copy(collection)]);
      if (collection === "stamps" && version === "6.0.16")
        return expect(copied.reason.message).toContain("holds Timestamp(0, 0)");
      expect(copied.reason).toBeUndefined();
      expect(await contentsOf(live, collection)).toEqual(await contentsOf(scratch, collection));
    },
  );

  test("a target that appears during the copy keeps its data, and the copy leaves nothing", async () => {
    await store("raced", NUMBERED);
    await live.db("shop").collection("raced").insertOne({ _id: "live" });
    const [before, copier] = [await namesIn(live), copyTo("raced")];
    await expect(copy("raced", undefined, copier)).rejects.toThrow("shop.raced exists, and a restore never overwrites");
    await copier.discard();
    expect((await namesIn(live)).toSorted()).toEqual(before.toSorted());
    expect(await live.db("shop").collection("raced").find().toArray()).toEqual([{ _id: "live" }]);
  });

  test("a time series that appears before the copy gets none of its documents", async () => {
    const options = { timeseries: { timeField: "at" } };
    await store("racedSeries", NUMBERED, options);
    const series = await live.db("shop").createCollection("racedSeries", options);
    await series.insertOne({ at: new Date() });
    const copier = copyTo("racedSeries");
    await expect(copy("racedSeries", undefined, copier)).rejects.toThrow(
      "shop.racedSeries exists, and a restore never",
    );
    await copier.discard();
    expect(await series.countDocuments()).toBe(1);
  });

  test("a time series whose copy fails is named, and not dropped", async () => {
    await store("halfSeries", NUMBERED, { timeseries: { timeField: "at" } });
    const copier = copyTo("halfSeries");
    const interrupt = () => expect.unreachable("interrupted");
    await expect(copy("halfSeries", interrupt, copier)).rejects.toThrow("interrupted");
    await expect(copier.discard()).rejects.toThrow("drop shop.halfSeries before you restore to that name again");
    expect(await namesIn(live)).toContain("halfSeries");
  });
});
