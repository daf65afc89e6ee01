// The planner lets an unsound member leave first, so a moment's lag must not pass for a fault.
import { setTimeout as sleep } from "node:timers/promises";
import { type World, hostsOf, processAt } from "../plan/world";

/** Two heartbeats, in which a sound member learns a new config and finds a sync source. */
const SETTLE_MS = 4000;
const POLL_MS = 100;

export function isUnsettled(world: World): boolean {
  return (
    world.config !== undefined && hostsOf(world.config).some((host) => processAt(world, host).health === "syncing")
  );
}

/** The first observation in which no member is behind, or the last one if a member stays behind. */
export async function observeSettled<Seen extends { readonly world: World }>(
  observe: () => Promise<Seen>,
): Promise<Seen> {
  const deadline = Date.now() + SETTLE_MS;
  for (;;) {
    const seen = await observe();
    if (!isUnsettled(seen.world) || Date.now() > deadline) return seen;
    await sleep(POLL_MS);
  }
}
