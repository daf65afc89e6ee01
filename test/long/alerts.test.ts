// A real Prometheus, with the rules' real waiting times.
import { afterAll, beforeAll, expect, test } from "vitest";
import { Bucket, IMAGES, ON_NODE_4 } from "../support/backups";
import { eventually } from "../support/lab";
import { LabSet } from "../support/labSet";
import { Prometheus } from "../support/prometheus";

let set, bucket, prometheus;
beforeAll(async () => {
  set = await LabSet.declare({ images: IMAGES, metrics: true });
  bucket = await Bucket.create(set.spec.namespace);
  await set
    .edit({ backup: { storage: bucket.storage("shop"), member: ON_NODE_4, pointInTime: { everySeconds: 5 } } })
    .up();
  prometheus = await Prometheus.start(set);
});
afterAll(async () => {
  await prometheus?.stop();
  await set.remove();
  bucket.remove();
});

const toFire = (...names) =>
  eventually(async () => expect(await prometheus.alerts("firing")).toEqual(expect.arrayContaining(names)), 720);
const toClear = () => eventually(async () => expect(await prometheus.alerts("pending|firing")).toEqual([]), 600);
const agents = (count) => set.kubectl("scale", "deployment/mongo-backup-agent", `--replicas=${count}`);

test("a new set fills the panels of its backups too, and is silent through a rolling restart", async () => {
  for (const series of ["mongodb_newest_backup_timestamp_seconds", "mongodb_newest_slice_timestamp_seconds"])
    await eventually(async () => expect(await prometheus.query(series)).not.toEqual([]));
  await prometheus.expectDataInEveryPanel(set);
  await set.edit({ annotations: { restart: "1" } }).up();
  await toClear();
  expect(await prometheus.alerts("firing", "1h")).toEqual([]);
});

test("stopped slices, a dead member and a lost majority fire, and clear when they are mended", async () => {
  const primary = await set.primary();
  const [first, second] = set.ordinals.filter((ordinal) => ordinal !== primary);
  await agents(0);
  await set.signalMongod(first, "SIGSTOP");
  await toFire("MemberDown", "NoFaultTolerance", "SlicesStale");
  expect(await prometheus.alerts("firing", "1h")).not.toContain("NoPrimary");
  await set.signalMongod(second, "SIGSTOP");
  await toFire("NoPrimary");

  await Promise.all([first, second].map((ordinal) => set.signalMongod(ordinal, "SIGCONT")));
  await agents(1);
  await toClear();
});
