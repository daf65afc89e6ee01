import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { stringify } from "yaml";
import { mongodConfig } from "../../components/schema/mongod/options";
import { KEY, freePort, installedMongod } from "./mongod";

/**
 * Starts mongod on loopback with the mongod.conf that a member would get, until the test ends. `host` is undefined if
 * mongod exits. With the `directory` of an earlier start, it opens the same files.
 */
export async function mongodWith(mongod, version = "8.0.23", directory = mkdtempSync(join(tmpdir(), "replset-conf-"))) {
  const config = mongodConfig({ name: "rs0", version, mongod });
  delete config.net.bindIpAll;
  mkdirSync(join(directory, "data"), { recursive: true });
  writeFileSync(join(directory, "mongod.conf"), stringify(config, { version: "1.1" }));
  writeFileSync(join(directory, "key"), KEY, { mode: 0o600 });
  const port = await freePort();
  const { program, env } = installedMongod(version);
  const flags = `--config mongod.conf --dbpath data --keyFile key --oplogSize 100 --port ${port}`.split(" ");
  const child = spawn(program, flags, { cwd: directory, env });
  const closed = once(child, "close");
  const stop = async (signal = "SIGKILL") => {
    child.kill(signal);
    await closed;
  };
  onTestFinished(async () => {
    await stop();
    rmSync(directory, { recursive: true, force: true });
  });

  let log = "";
  const listening = new Promise((resolve) => {
    for (const stream of [child.stdout, child.stderr])
      stream.on("data", (text) => (log += text).includes("Waiting for connections") && resolve(`127.0.0.1:${port}`));
  });
  const host = await Promise.race([listening, closed.then(() => undefined)]);
  return { host, log, directory, stop };
}
