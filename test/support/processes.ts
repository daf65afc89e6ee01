import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

export const childrenOf = (pid) =>
  spawnSync("pgrep", ["-P", String(pid)], { encoding: "utf8" })
    .stdout.split("\n")
    .filter(Boolean)
    .map(Number);

/** An orphan that nobody has reaped yet has ended all the same. */
export const isAlive = (pid) => existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));

/** Pulumi puts each plugin in a process group of its own, so its descendants are found by parentage. */
export function killTree(pid) {
  try {
    process.kill(pid, "SIGSTOP");
    for (const child of childrenOf(pid)) killTree(child);
    process.kill(pid, "SIGKILL");
  } catch (error) {
    if (error.code !== "ESRCH") throw error;
  }
}
