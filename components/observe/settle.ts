// The planner lets an unsound member leave first, so a moment's lag must not pass for a fault.
import { setTimeout as sleep } from "node:timers/promises";
import { type Observed, hostsOf, isDispensable, processAt } from "../plan/observed";

/** Two heartbeats, in which a sound member learns a new config and finds a sync source. */
const SETTLE_MS = 4000;
const POLL_MS = 100;

export function isUnsettled(observed: Observed): boolean {
  return (
    observed.config !== undefined &&
    hostsOf(observed.config).some(
      (host) => processAt(observed, host).health === "syncing" && !isDispensable(observed, host),
    )
  );
}

/** The first observation in which no member is behind, or the last one if a member stays behind. */
export async function observeSettled<Seen extends { readonly observed: Observed }>(
  observe: () => Promise<Seen>,
): Promise<Seen> {
  const deadline = Date.now() + SETTLE_MS;
  for (;;) {
    const seen = await observe();
    if (!isUnsettled(seen.observed) || Date.now() > deadline) return seen;
    await sleep(POLL_MS);
  }
}
