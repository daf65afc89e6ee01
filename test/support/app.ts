import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { run } from "./cluster";
import { ROOT, labEnv } from "./lab";

const CLIENT = [process.execPath, "test/support/client.js"];
/** The start of a command that runs a client inside the cluster. Pass another as `where`. */
const INSIDE = ["test/lab/cluster.sh", "run"];

/** For `networkPolicy.clients`: where those clients connect from. */
export const APP_CLIENT = { cidr: "10.77.0.1/32" };

/** Runs one command as an app would. A failure comes back as `{ error }`. */
export async function appCommand(uri, command, { options = {}, where = INSIDE, ...rest } = {}) {
  const orders = { uri, command, options: { serverSelectionTimeoutMS: 15_000, ...options }, ...rest };
  return JSON.parse(await run(where[0], [...where.slice(1), ...CLIENT], { env: { ORDERS: JSON.stringify(orders) } }));
}

/** Resolves once a first write is acknowledged. `stop()` gives the acknowledged ids, the failures and the longest pause. */
export function startWriter(uri, options = {}, where = INSIDE, env = {}) {
  return startApp(CLIENT, { uri, options }, where, env);
}

export async function startApp(program, orders, where = INSIDE, env = {}) {
  const child = spawn(where[0], [...where.slice(1), ...program], {
    cwd: ROOT,
    env: { ...labEnv, ...env, ORDERS: JSON.stringify(orders) },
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
