// The commands in docs/backups.md, as they are written there.
import { mkdirSync, readFileSync, readdirSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { MongoClient } from "mongodb";
import { expect, onTestFinished, test } from "vitest";
import { BackedUpSet } from "../support/agent";
import { run } from "../support/cluster";
import { ROOT, labEnv } from "../support/lab";
import { freePort, installedMongod } from "../support/mongod";
import { mongoTools, mongosh, quietMongosh } from "../support/tools";
import { fingerprint, writesFor } from "../support/workload";

const [, SCRIPT] = /## Restore by hand.*?```sh\n(.*?)```/s.exec(readFileSync(`${ROOT}/docs/backups.md`, "utf8"));

test("a restore by hand is exact, and stops at a missing slice", async () => {
  const source = await BackedUpSet.start();
  onTestFinished(() => source.remove());
  const writes = writesFor(source.version).filter(([name]) => !/largest|several entries/.test(name));
  const writeAll = async () => {
    for (const [, write] of writes) await write(source.client.db("shop"), (below) => below - 1);
  };
  const agent = await source.follow();
  const timeline = await source.backUp();
  await writeAll();
  const backup = await source.backUp();
  await writeAll();
  const [then, { second }] = [await fingerprint(source.client), await source.now()];
  await sleep(1000);
  await source.client.db("shop").dropDatabase();
  await source.pointAt(await source.now());
  agent.kill();

  const [{ program, env }, PORT] = [installedMongod(source.version), await freePort()];
  const PATH = [dirname(program), await mongoTools(), await mongosh(), labEnv.PATH].join(":");
  const inFolder = (name, script) => {
    mkdirSync(source.path(name), { recursive: true });
    // Only mongod may find conda's libraries.
    const mongod = `mongod() { LD_LIBRARY_PATH=${env.LD_LIBRARY_PATH} command mongod "$@"; }`;
    const given = { STORAGE: source.volume, BACKUP: backup.name, TIMELINE: timeline.name, SECOND: second + 1, PORT };
    const all = { ...given, ...quietMongosh(source.directory), PATH, RCLONE_CONFIG: "/dev/null" };
    return run("env", ["-C", source.path(name), "bash", "-c", `${mongod}\n${script}`], { env: all });
  };
  onTestFinished(() => inFolder("whole", "mongod --dbpath data --shutdown || true").then(() => undefined));
  await inFolder("whole", SCRIPT);
  const client = new MongoClient(`mongodb://127.0.0.1:${PORT}/?directConnection=true`);
  expect(await fingerprint(client).finally(() => client.close())).toEqual(then);

  rmSync(source.files("replset/slices")[1]);
  await expect(inFolder("gapped", SCRIPT)).rejects.toThrow();
  expect(readdirSync(source.path("gapped"))).not.toContain("log");
});
