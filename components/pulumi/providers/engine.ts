// What a provider can learn about the Pulumi engine that started it.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { connect } from "node:net";

const CHECK_EVERY_MS = 2000;

/** Pulumi passes the engine's address to each provider as an argument. Absent where no engine started this process. */
export function engineAddress(): string | undefined {
  return process.argv.find((argument) => /^127\.0\.0\.1:\d+$/.test(argument));
}

/**
 * A provider can outlive an engine that was killed, and would go on changing the set and renewing its Lease. So it ends
 * once the engine's port is closed.
 */
export function exitWithEngine(address: string): void {
  const [host, port] = address.split(":");
  const check = (): void => {
    const socket = connect(Number(port), host, () => socket.destroy()).unref();
    socket.on("error", ({ code }: NodeJS.ErrnoException) => code === "ECONNREFUSED" && process.exit(1));
  };
  setInterval(check, CHECK_EVERY_MS).unref();
}

/** A launcher script, and perhaps its shell, stand between the engine and a provider. */
const MAX_ANCESTORS = 4;

function describeProcess(pid: number): { parent: number; words: string[] } {
  if (process.platform === "linux") {
    const parent = /^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1];
    return { parent: Number(parent), words: readFileSync(`/proc/${pid}/cmdline`, "utf8").split("\0") };
  }
  const options = { encoding: "utf8", stdio: "pipe" } as const;
  const [parent, ...words] = execFileSync("ps", ["-o", "ppid=,args=", "-p", String(pid)], options)
    .trim()
    .split(/\s+/);
  return { parent: Number(parent), words };
}

/**
 * Whether the engine is known to run without --json. Pulumi tells neither a provider nor the program, and has no kind of
 * message that only --json shows, so its command line is read. This decides nothing but one line in a terminal.
 */
export function enginePrintsText(): boolean {
  if (process.env.PULUMI_OPTION_JSON) return false;
  try {
    for (let pid = process.ppid, depth = 0; depth < MAX_ANCESTORS; depth++) {
      const { parent, words } = describeProcess(pid);
      if (/(^|\/)pulumi$/.test(words[0] ?? ""))
        return !words.some((word) => /^(--json|--output|-[a-zA-Z]*j)/.test(word));
      pid = parent;
    }
  } catch {
    // The caller then prints both forms, which does no harm.
  }
  return false;
}
