// Names the process that holds a Lease, so that a person can find it, and the next writer can tell that it has died.
import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { digest } from "../spec/digest";

/** Process ids compare only within one boot and one PID namespace. Undefined where Linux's /proc cannot tell those. */
function processTable(): string | undefined {
  try {
    return digest([readFileSync("/proc/sys/kernel/random/boot_id", "utf8"), readlinkSync("/proc/self/ns/pid")]);
  } catch {
    return undefined;
  }
}

export function holderIdentity(command: string): string {
  return `${command} on ${hostname()} (process ${process.pid}, ${processTable() ?? "anywhere"})`;
}

/** True only for a process of this very machine that is gone. Any other holder must be waited for. */
export function hasDied(holder: string): boolean {
  const [, pid, table] = /\(process (\d+), (\w+)\)$/.exec(holder) ?? [];
  if (table === undefined || table !== processTable()) return false;
  try {
    process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "ESRCH";
  }
}
