import { spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { isatty } from "node:tty";
import { Refusal } from "../components/shared/problem";

export const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const;

/** Runs a command in the foreground with the URI in its environment, and gives its exit status as a shell would. */
export async function runWithUri(
  [command = "", ...args]: readonly string[],
  uri: string,
  ifMissing: string,
): Promise<number> {
  const child = spawn(command, args, { stdio: "inherit", env: { ...process.env, MONGODB_URI: uri } });
  for (const signal of SIGNALS) {
    // A terminal sends Ctrl-C to the command itself, and a second one would end a shell.
    const comesFromTerminal = isatty(0) && (signal === "SIGINT" || signal === "SIGQUIT");
    process.on(signal, () => comesFromTerminal || child.kill(signal));
  }
  const [code, signal] = (await once(child, "exit").catch((error: NodeJS.ErrnoException) => {
    throw new Refusal(error.code === "ENOENT" ? ifMissing : `${command} could not be run: ${error.code}`, {
      cause: error,
    });
  })) as [number | null, NodeJS.Signals];
  return code ?? 128 + constants.signals[signal];
}
