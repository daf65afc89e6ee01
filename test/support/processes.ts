import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, readdirSync } from "node:fs";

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

/** Runs `work`, and gives the most memory in MB that one process whose command line matches had resident meanwhile. */
export async function peakMemory(pattern, work) {
  let peak = 0;
  const sample = () => {
    for (const pid of readdirSync("/proc").filter(Number)) {
      try {
        if (!pattern.test(readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " "))) continue;
        peak = Math.max(peak, Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1024);
      } catch {
        // The process has ended.
      }
    }
  };
  const timer = setInterval(sample, 500);
  await work().finally(() => clearInterval(timer));
  sample();
  if (peak === 0) throw new Error(`no process matched ${pattern}`);
  return peak;
}
