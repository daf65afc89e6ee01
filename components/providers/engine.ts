// A provider can outlive a Pulumi engine that was killed. It would go on changing the set and renewing its Lease.
import { connect } from "node:net";

const CHECK_EVERY_MS = 2000;

/** Ends this process once the engine's port is closed. Pulumi passes that address to each provider as an argument. */
export function exitWithEngine(): void {
  const [, port] = process.argv.map((argument) => /^127\.0\.0\.1:(\d+)$/.exec(argument)).find(Boolean) ?? [];
  if (port === undefined) return;
  const check = (): void => {
    const socket = connect(Number(port), "127.0.0.1", () => socket.destroy()).unref();
    socket.on("error", ({ code }: NodeJS.ErrnoException) => code === "ECONNREFUSED" && process.exit(1));
  };
  setInterval(check, CHECK_EVERY_MS).unref();
}
