// Names the process that holds a Lease, so that a person can find it, and the next writer can tell that it has died.
import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { digest } from "../shared/digest";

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
    // A killed process whose parent has died too can stay a zombie, as in a container with no init.
    return /\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return !exists(Number(pid));
  }
}

/** /proc may hide the processes of other users, but a signal still finds them. */
function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ESRCH";
  }
}
