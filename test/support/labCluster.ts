// For a LabSet with `sharding`.
import { expect } from "vitest";
import { appCommand, startWriter } from "./app";
import { ROOT } from "./lab";
import { replsetOn } from "./replset";

export const routerOf = ({ spec }, ordinal = 0) =>
  `mongo-router-${ordinal}.mongo-router.${spec.namespace}.svc.cluster.local:27017`;

export const routedIn = (set, command, db = "admin") =>
  set.pool.command(routerOf(set), command, { db, timeoutMs: 120_000 });

/** The steps on the cluster that an update reported. */
export const clusterSteps = (output) => [
  ...new Set([...output.matchAll(/cluster: \d+\. (.*?) *$/gm)].map((match) => match[1])),
];

export const replsetFor = ({ stack }) => replsetOn(["--stack", stack.name], { env: stack.env, cwd: stack.directory });

/** Runs one command through `replset connect`. */
export function connectedTo({ stack }, command, ...flags) {
  const cli = [process.execPath, `${ROOT}/dist/cli/main.js`, "connect", "-s", stack.name, "-C", stack.directory];
  const where = ["env", `PULUMI_BACKEND_URL=${stack.env.PULUMI_BACKEND_URL}`, ...cli, ...flags, "--"];
  return appCommand(undefined, command, { where });
}

/** Runs `work` under a writer for each of these users, and reads every acknowledged write back. Gives the failures. */
export async function losingNoWrite(set, names, work) {
  const writers = await Promise.all(names.map(async (name) => startWriter(await set.uri(name), set.appOptions)));
  try {
    await work();
    const records = await Promise.all(writers.map((writer) => writer.stop()));
    for (const [i, { acknowledged }] of records.entries()) {
      const { values } = await routedIn(set, { distinct: "writes", key: "_id" }, set.spec.users[names[i]].db);
      const stored = new Set(values);
      expect(acknowledged.length).toBeGreaterThan(0);
      expect(acknowledged.filter((id) => !stored.has(id))).toEqual([]);
    }
    return records.flatMap(({ failures }) => failures);
  } finally {
    for (const writer of writers) writer.kill();
  }
}

export async function failingNoWrite(set, names, work) {
  expect(await losingNoWrite(set, names, work)).toEqual([]);
}
