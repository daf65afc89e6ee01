import { execFileSync } from "node:child_process";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

export const ROOT = resolve(__dirname, "../..");

/** The environment that points kubectl and pulumi at the lab. */
export const labEnv = Object.fromEntries(
  execFileSync("bash", ["--norc", "-c", ". test/lab/env.sh && env -0"], { cwd: ROOT, encoding: "utf8" })
    .split("\0")
    .filter(Boolean)
    .map((entry) => entry.split(/=(.*)/s).slice(0, 2)),
);

export const VERSIONS = labEnv.LAB_MONGOD_VERSIONS.split(" ");

/** Retries until `attempt` stops throwing, and returns its result. */
export async function eventually(attempt, seconds = 90) {
  const deadline = Date.now() + seconds * 1000;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await sleep(300);
    }
  }
}
