import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { run } from "./cluster";
import { ROOT, labEnv } from "./lab";

const CLIENT = ["run", process.execPath, "test/support/client.js"];

/** Runs one command as an app would. A failure comes back as `{ error }`. */
export async function appCommand(uri, command, { options = {}, ...rest } = {}) {
  const orders = { uri, command, options: { serverSelectionTimeoutMS: 15_000, ...options }, ...rest };
  return JSON.parse(await run("test/lab/cluster.sh", CLIENT, { env: { ORDERS: JSON.stringify(orders) } }));
}

/** Resolves once a first write is acknowledged. `stop()` gives the acknowledged ids, the failures and the longest pause. */
export async function startWriter(uri, options = {}) {
  const child = spawn("test/lab/cluster.sh", CLIENT, {
    cwd: ROOT,
    env: { ...labEnv, ORDERS: JSON.stringify({ uri, options }) },
  });
  const record = text(child.stdout);
  await once(child.stderr, "data");
  return {
    kill: () => child.kill("SIGKILL"),
    async stop() {
      child.stdin.end();
      return JSON.parse(await record);
    },
  };
}
