// A cycle of dependencies leaves promises waiting for each other until the event loop runs dry. Pulumi's SDK takes that
// for the end of the program, and `up --skip-preview` then deletes whatever was not registered: a running set, too.
import * as pulumi from "@pulumi/pulumi";
import { withoutStack } from "../shared/problem";

const HANG =
  "the program ended before this component's children were registered, so nothing is deleted. " +
  "Look for an argument that never resolves, or that comes from a resource which depends on this component";

let unfinished: Set<pulumi.Resource> | undefined;

/** With mocks or an inline program, the process and its exit are someone else's. */
const isRunByPulumi = (): boolean =>
  Object.keys(require.cache).some((path) => /pulumi[\\/]cmd[\\/]run[\\/]index\.js$/.test(path));

function watchExit(): Set<pulumi.Resource> {
  const components = new Set<pulumi.Resource>();
  if (!isRunByPulumi()) return components;
  // After any other error Pulumi deletes nothing, and that error is the one to show.
  let hasFailed = false;
  for (const event of ["uncaughtException", "unhandledRejection"]) process.once(event, () => (hasFailed = true));
  process.on("beforeExit", () => {
    const [component] = components;
    if (component !== undefined && !hasFailed) throw withoutStack(new pulumi.ResourceError(HANG, component, true));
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
