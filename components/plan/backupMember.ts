// The backup member is locked while its files are copied, and then lags. No write relies on it, so an update waits for
// it only where that update has itself added or restarted it.
import { type SetConfig, type WriteConcern, isDedicatedToBackups } from "../shared/setConfig";
import { withProcesses } from "./model";
import { type Goal, type Observed, addedBy, processAt } from "./observed";
import type { Step } from "./steps";

/** `Observed.awaited` after the step. A backup member that was failing before its restart does not fail the update. */
export function awaitedAfter(step: Step, before: Observed): string[] {
  const { awaited = [] } = before;
  if (step.kind === "initiate" || step.kind === "reconfig") return [...awaited, ...addedBy(step.config, before)];
  const wasSound = step.kind === "restart" && ["healthy", "syncing"].includes(processAt(before, step.host).health);
  return wasSound ? [...awaited, step.host] : [...awaited];
}

/** MongoDB counts the added backup member towards a number, in place of a member that could become primary. */
export function weakens({ members }: Pick<SetConfig, "members">, w: WriteConcern["w"]): boolean {
  return typeof w === "number" && w > 1 && members.some(isDedicatedToBackups);
}

/** The host of the backup member, if that is yet to be added and its pod does not start. */
export function stuckBackupMember(observed: Observed, goal: Goal): string | undefined {
  const host = goal.config.members.find(isDedicatedToBackups)?.host;
  if (host === undefined || !addedBy(goal.config, observed).includes(host)) return undefined;
  const { health, pod } = processAt(observed, host);
  return health === "down" && pod?.broken ? host : undefined;
}

/** The set as it is if that member does start, as the preview assumes. */
export function withBackupMemberStarted(observed: Observed, goal: Goal): Observed {
  const host = stuckBackupMember(observed, goal);
  return withProcesses(observed, host === undefined ? [] : [host], () => ({ health: "blank" }));
}
