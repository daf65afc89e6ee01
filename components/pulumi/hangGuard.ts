// A cycle of dependencies leaves promises waiting for each other until the event loop runs dry. Pulumi's SDK takes that
// for the end of the program, and `up --skip-preview` then deletes whatever was not registered: a running set, too.
import * as pulumi from "@pulumi/pulumi";
import { withoutStack } from "../shared/problem";

const HANG =
  "the program ended before this component's children were registered, so nothing is deleted. " +
  "Look for an argument that never resolves, or that comes from a resource which depends on this component";

/** The exit code with which a program fails and Pulumi adds no error of its own. */
const ALREADY_REPORTED = 32;

let unfinished: Set<pulumi.Resource> | undefined;

/** Pulumi's program runner sets this. With mocks or an inline program, the process and its exit are someone else's. */
const isRunByPulumi = (): boolean => process.env.PULUMI_NODEJS_MONITOR !== undefined;

function watchExit(): Set<pulumi.Resource> {
  const components = new Set<pulumi.Resource>();
  if (!isRunByPulumi()) return components;
  // After any other error Pulumi deletes nothing, and that error is the one to show.
  let hasFailed = false;
  for (const event of ["uncaughtException", "unhandledRejection"]) process.once(event, () => (hasFailed = true));
  process.on("beforeExit", () => {
    const [component] = components;
    if (component === undefined || hasFailed) return;
    if (pulumi.runtime.hasMonitor()) throw withoutStack(new pulumi.ResourceError(HANG, component, true));
    // The engine has stopped for a failure that it shows itself, and the SDK leaves the other resources waiting.
    process.exitCode = ALREADY_REPORTED;
  });
  return components;
}

/** Fails the program if it runs dry before `registered` settles. */
export function guardAgainstHang(component: pulumi.Resource, registered: Promise<unknown>): void {
  const components = (unfinished ??= watchExit());
  const finish = (): boolean => components.delete(component);
  components.add(component);
  registered.then(finish, finish);
}

/**
 * Under Pulumi, a failure is reported once, as an unhandled rejection, and whatever needs the result waits for ever.
 * Passed on, it would reject some promises of each output before the SDK awaits them, and Node.js warns of each.
 */
export function reportingOnce<Result>(result: Promise<Result>): Promise<Result> {
  return isRunByPulumi() ? new Promise((resolve) => void result.then(resolve)) : result;
}
