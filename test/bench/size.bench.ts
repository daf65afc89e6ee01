import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { test } from "vitest";
import { plan } from "../../components/plan/plan";
import { IMAGES } from "../support/backups";
import { run } from "../support/cluster";
import { ROOT } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { peakMemory } from "../support/processes";
import { Prometheus } from "../support/prometheus";
import { goalFor, observedOf } from "../support/randomSets";
import { slowLine } from "../support/slowLog";
import { column, report, rounds, seconds } from "./figures";

test("planning", async () => {
  const hosts = Array.from({ length: 100 }, (_, i) => `db${i}:27017`);
  const [from, to] = [hosts.slice(0, 50), hosts.slice(50)].map((some) =>
    goalFor({ members: some.map((host, i) => ({ host, tags: { rack: `r${i}` } })) }),
  );
  const [times] = await rounds(async () => 1000 * (await seconds(() => plan(observedOf(from, hosts), to))));
  report("planning the replacement of all 50 members", "ms", times, 50);
});

/** Seconds, and the peak memory in MB of the largest process. */
async function measure({ stack }, ...command) {
  const script =
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)";
  let kilobytes;
  const time = await seconds(
    async () =>
      (kilobytes = await run("env", ["-C", stack.directory, "python3", "-c", script, ...command], { env: stack.env })),
  );
  return { time, memory: Number(kilobytes) / 1024 };
}

// Two cores cannot carry 870 heartbeats every 2 s, nor 29 initial syncs at once, so the large set also grows in batches.
const QUIET = {
  settings: { heartbeatIntervalMillis: 10_000, electionTimeoutMillis: 60_000 },
  mongod: { setParameter: { diagnosticDataCollectionEnabled: false } },
};

test("30 members", async () => {
  const commands = {
    preview: ["pulumi", "preview"],
    status: ["node", `${ROOT}/dist/cli/main.js`, "status", "--stack", "test"],
  };
  // Both run throughout, so that the small set is measured on as busy a machine as the large one.
  const sets = [await LabSet.deploy(QUIET), await LabSet.deploy(QUIET)];
  for (let count = 6; count <= 30; count += 6)
    await sets[0].edit({ members: onNodes(...Array.from({ length: count }, (_, i) => 1 + (i % 4))) }).up();
  for (const [name, command] of Object.entries(commands)) {
    const [large, small] = await rounds(...sets.map((set) => () => measure(set, ...command)));
    report(`${name} of 30 members against 3`, "s", column(large, "time"), 3, column(small, "time"));
    report(`memory of that ${name}`, "MB", column(large, "memory"), 2, column(small, "memory"));
  }
  await Promise.all(sets.map((set) => set.remove()));
});

test("100 users", async () => {
  const usersOf = (count) =>
    Object.fromEntries(Array.from({ length: count }, (_, i) => [`app${i}`, { db: "shop", roles: ["read"] }]));
  const sets = [await LabSet.deploy({ users: usersOf(100) }), await LabSet.deploy({ users: usersOf(10) })];
  const [large, small] = await rounds(...sets.map((set) => () => measure(set, "pulumi", "preview")));
  report("preview of 100 users against 10", "s", column(large, "time"), 10, column(small, "time"));
  report("memory of that preview", "MB", column(large, "memory"), 10, column(small, "memory"));
  await Promise.all(sets.map((set) => set.remove()));
});

test("100 collections", async () => {
  const indexes = Object.fromEntries([..."abcde"].map((field) => [field, { key: `{ ${field}: 1, at: -1 }` }]));
  const collections = Object.fromEntries(Array.from({ length: 100 }, (_, i) => [`shop.c${i}`, { indexes }]));
  const members = onNodes(1);
  const sets = [await LabSet.deploy({ members, collections }), await LabSet.deploy({ members })];
  const command = ["pulumi", "preview", "--expect-no-changes"];
  const [large, small] = await rounds(...sets.map((set) => () => measure(set, ...command)));
  report("preview of 100 collections against none", "s", column(large, "time"), 1.5, column(small, "time"));
  await Promise.all(sets.map((set) => set.remove()));
});

test("100,000 slow queries", async () => {
  const directory = mkdtempSync(join(tmpdir(), "replset-slow-"));
  // A real line has about a kilobyte, most of it on locks and storage.
  const locks = Object.fromEntries(Array.from({ length: 20 }, (_, i) => [`Lock${i}`, { acquireCount: { r: i } }]));
  const lineOf = (_, i) => slowLine({ find: "orders", filter: { [`f${i % 1000}`]: i, at: { $gt: i } } }, { locks });
  writeFileSync(join(directory, "log"), Array.from({ length: 100_000 }, lineOf).join("\n"));
  const [runs] = await rounds(() =>
    measure({ stack: { directory } }, "node", `${ROOT}/dist/cli/main.js`, "slow", "log"),
  );
  report("replset slow on 100,000 lines", "s", column(runs, "time"), 5);
  report("its memory", "MB", column(runs, "memory"), 200);
  rmSync(directory, { recursive: true });
});

test("the exporter", async () => {
  const set = await LabSet.deploy({ images: IMAGES, metrics: true });
  const prometheus = await Prometheus.start(set);
  report("memory of the exporter", "MB", [await peakMemory(/mongodb_exporter/, () => sleep(60_000))], 100);
  const counts = await prometheus.query('count by (member) ({member!=""})');
  report(
    "series of a member",
    "",
    counts.map(({ value }) => Number(value[1])),
    300,
  );
  await prometheus.stop();
  await set.remove();
});
