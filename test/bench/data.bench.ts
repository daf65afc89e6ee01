// One set at 200 MB and at 2 GB: backups beside mongodump, a dump through `replset connect`, a restart and a replacement.
import { writeFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startWriter } from "../support/app";
import { Bucket, IMAGES, ON_NODE_4, replsetOf } from "../support/backups";
import { addData } from "../support/bulkData";
import { run } from "../support/cluster";
import { confirmed } from "../support/inPlace";
import { labEnv } from "../support/lab";
import { LabSet, onNodes } from "../support/labSet";
import { peakMemory } from "../support/processes";
import { mongoTools } from "../support/tools";
import { column, report, rounds, seconds } from "./figures";

const [AGENT, RCLONE, PROVIDER, CONNECT] = [
  /^node .*bundle\.js\.br/,
  /^\/work\/rclone rcd/,
  /dynamic-provider|pulumi-resource-pulumi-nodejs/,
  /^\S*node .*main\.js connect/,
];
/** Collections, for mongodump and mongorestore. */
const AT_ONCE = Number(process.env.BENCH_AT_ONCE ?? 4);
const BUSY_WRITERS = 3;
const MEMBERS = [1, 2].map((number) => ({ name: `m${number}`, node: `node-${number}` }));

let set,
  empty,
  bucket,
  tools,
  edits = 0;
const third = () => ({ name: `r${++edits}`, node: "node-3" });

beforeAll(async () => {
  const shared = { images: IMAGES, storage: { size: "8Gi", local: { path: "/mnt/disks" } }, oplog: { sizeMB: 990 } };
  [set, empty, tools] = await Promise.all([
    LabSet.deploy({ ...shared, members: [...MEMBERS, third()] }),
    // Like the scratch set of a drill.
    LabSet.deploy({ ...shared, members: onNodes(4), resources: { limits: { memory: "2Gi" } } }),
    mongoTools(),
  ]);
  bucket = await Bucket.create(set.spec.namespace);
  await set.edit({ backup: { storage: bucket.storage("shop"), member: ON_NODE_4, pointInTime: false } }).up();
});
afterAll(async () => {
  await Promise.all([set.remove(), empty.remove()]);
  bucket.remove();
});

/** A pipe between one of MongoDB's tools and the same bucket. */
async function byHand(target, script) {
  const { spec, stack, host, ordinals } = target;
  const key = encodeURIComponent(JSON.parse((await target.secret("mongo-runtime"))["state.json"]).keys[0].value);
  const uri = `mongodb://__system:${key}@${ordinals.map(host)}/?authSource=local&replicaSet=${spec.name}&readPreference=secondaryPreferred`;
  writeFileSync(stack.path("tools.yaml"), `uri: ${uri}`);
  const env = {
    PATH: `${tools}:${labEnv.PATH}`,
    TOOL: `--quiet --config=${stack.path("tools.yaml")} --archive`,
    ARCHIVE: `:s3:${bucket.s3.bucket}/by-hand.archive`,
    ...bucket.rcloneEnv,
  };
  return seconds(() => run("test/lab/cluster.sh", ["run", "bash", "-eo", "pipefail", "-c", script], { env }));
}

async function succeed(...args) {
  const result = await replsetOf(set, ...args);
  expect(result.code, result.text).toBe(0);
  return result.json;
}

async function measured(pattern, work) {
  let time, result;
  const memory = await peakMemory(pattern, async () => (time = await seconds(async () => (result = await work()))));
  return { time, memory, ...result };
}

/** The sum of the two processes' peaks, which may be more than the pod ever used. */
async function inAgentsPod(work) {
  let result;
  const ofRclone = await peakMemory(RCLONE, async () => (result = await measured(AGENT, work)));
  return { ...result, memory: result.memory + ofRclone };
}

async function updateUnderWriters(changes) {
  const uri = await set.uri();
  const writers = await Promise.all(Array.from({ length: BUSY_WRITERS - 1 }, () => startWriter(uri)));
  let result;
  await set
    .failingNoWrite(async () => (result = await measured(PROVIDER, async () => void (await set.edit(changes).up()))))
    .finally(() => writers.forEach((writer) => writer.kill()));
  return result;
}

describe.each([
  ["200 MB", 200],
  ["2 GB", 1800],
])("at %s", (size, added) => {
  beforeAll(() => addData(set, added));

  test("backup", async () => {
    const [ours, theirs] = await rounds(
      () => inAgentsPod(() => succeed("backup", "now")),
      () => byHand(set, `mongodump $TOOL -j ${AT_ONCE} --oplog | rclone rcat "$ARCHIVE"`),
    );
    report(`backup of ${size}`, "s", column(ours, "time"), added > 200 ? 1 : undefined, theirs);
    report("memory of the agent and rclone in it", "MB", column(ours, "memory"), 256);
  });

  test("restore", async () => {
    const flags = `-j ${AT_ONCE} --drop --nsInclude="shop.*" --numInsertionWorkersPerCollection=2`;
    const [ours, theirs] = await rounds(
      () => inAgentsPod(() => succeed("backup", "drill", "--json")),
      () => byHand(empty, `rclone cat "$ARCHIVE" | mongorestore $TOOL ${flags}`),
    );
    report(`restore of ${size}`, "s", column(ours, "restoreSeconds"), added > 200 ? 0.5 : undefined, theirs);
    report("memory of the agent and rclone in it", "MB", column(ours, "memory"), 256);
  });

  test("restore in place", async () => {
    const { name } = await succeed("backup", "now", "--json");
    const stack = await confirmed(set, { backup: name });
    const writer = await startWriter(await set.uri());
    const time = await seconds(() => stack.up()).catch((error) => Promise.reject((writer.kill(), error)));
    report(`restore in place of ${size}`, "s", [time]);
    report("apps are cut off in it", "s", [(await writer.stop()).longestPauseMs / 1000], 30);
    set.edit({ restoreInPlace: undefined });
  });

  test("connect", async () => {
    const connect = (...command) => measured(CONNECT, () => succeed("connect", "-s", "test", "-u", "app", ...command));
    const dump = `${tools}/mongodump --quiet --uri "$MONGODB_URI" --archive >/dev/null`;
    const [ready] = await rounds(() => connect("--", "true"));
    report("a command through connect", "s", column(ready, "time"), 3);
    const { time, memory } = await connect("--direct", "--", "sh", "-c", dump);
    report(`mongodump of ${size} through connect`, "s", [time]);
    report("memory of connect in it", "MB", [memory]);
  });

  test("restart and replacement", async () => {
    const results = await rounds(
      () => updateUnderWriters({ annotations: { restart: String(++edits) } }),
      async () => {
        const leaving = set.directory(2);
        const result = await updateUnderWriters({ members: [...MEMBERS, third()] });
        await run("rm", ["-rf", leaving]);
        return result;
      },
    );
    for (const [i, change] of ["restart", "replacement"].entries()) {
      report(`${change} with ${size}`, "s", column(results[i], "time"));
      report("memory of the provider in it", "MB", column(results[i], "memory"));
    }
  });
});
