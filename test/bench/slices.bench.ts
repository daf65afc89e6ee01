// The agent beside plain mongods: how fast slices are replayed, and how fast two weeks of them are listed.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { sliceFile } from "../../components/features/backup/layout";
import { layoutOf } from "../../components/schema/mongod/dataOptions";
import { BackedUpSet, writeFiles } from "../support/agent";
import { eventually, labEnv } from "../support/lab";
import { freePort } from "../support/mongod";
import { column, report, rounds, seconds } from "./figures";

const TWO_WEEKS = 14 * 24 * 60;
let source, storage;

beforeAll(async () => {
  source = await BackedUpSet.start({ oplogMB: 990, cacheGB: 0.5 });
  const port = await freePort();
  mkdirSync(source.path("s3/backups"), { recursive: true });
  writeFiles(source.path("keys"), { AWS_ACCESS_KEY_ID: "test", AWS_SECRET_ACCESS_KEY: "test" });
  const env = { RCLONE_CONFIG: "/dev/null", RCLONE_AUTH_KEY: '"test,test"', RCLONE_LOG_LEVEL: "ERROR" };
  const flags = [`--addr=127.0.0.1:${port}`, "--dir-cache-time=2s", "--etag-hash="];
  source.spawn(`${labEnv.LAB_CACHE}/bin/rclone`, ["serve", "s3", source.path("s3"), ...flags], env);
  await eventually(() => fetch(`http://127.0.0.1:${port}`));
  source.storage = storage = { s3: { bucket: "backups", endpoint: `http://127.0.0.1:${port}`, secretName: "keys" } };
});
afterAll(() => source.remove());

test("replay", async () => {
  const agent = await source.follow();
  const orders = source.client.db("shop").collection("orders");
  await orders.createIndexes(["a", "b", "c"].map((name) => ({ key: { [name]: 1 } })));
  await orders.insertMany(
    Array.from({ length: 50_000 }, (_, n) => ({ a: n, b: n % 97, c: `${n}`, text: "t".repeat(200) })),
  );
  await source.backUp();
  // An update has an entry of its own, where inserts share one.
  for (let round = 0; round < 4; round++) await orders.updateMany({}, { $inc: { a: 1 } });
  const point = await source.pointAt(await source.now());
  agent.kill();
  const [results] = await rounds(async () => {
    const { close, entries, replaySeconds, seconds } = await source.restore({ point });
    await close();
    expect(entries).toBeGreaterThanOrEqual(200_000);
    return { ofMongod: entries / replaySeconds, inAll: entries / seconds };
  });
  report("replay of updates, mongod's start included", "entries/s", column(results, "ofMongod"));
  report("the same over the whole restore", "entries/s", column(results, "inAll"));
});

test("listing", async () => {
  const { name, lastWrite } = await source.backUp();
  const at = (minute) => ({ ...lastWrite, t: lastWrite.t + 60 * minute });
  for (let minute = 0; minute < TWO_WEEKS; minute++) {
    const file = source.path(`s3/backups/${sliceFile(name, at(minute), at(minute + 1))}`);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, "entries");
  }
  const order = { kind: "choose", source: { storage }, version: source.version, layout: layoutOf({}) };
  const choose = async () => expect((await source.run(order)).point.second).toBe(at(TWO_WEEKS).t);
  await eventually(choose);
  report("listing two weeks of slices", "s", (await rounds(() => seconds(choose)))[0], 10);
});
