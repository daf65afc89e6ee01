import type { Runbook } from "../shared/runbooks";
import type { Blocked, Wait } from "./decision";
import { type Observed, podHostsOf, processAt } from "./observed";
import { awaitsVolume } from "./volumes";

/** The runbook for a plan that cannot go on. Undefined where the edit is at fault, and the message says all there is. */
export function runbookFor(stall: Wait | Blocked, observed: Observed): Runbook | undefined {
  if ("endsWithToken" in stall) return undefined;
  const { kind, hosts } = stall;
  const processes = hosts.map((host) => processAt(observed, host));
  if (processes.some(({ health }) => health === "foreign")) return "a-disk-holds-the-data-of-another-set";
  if (processes.some(({ shutsUsOut }) => shutsUsOut)) return "a-member-runs-but-cannot-be-read";
  if (kind === "blocked" && podHostsOf(observed).some((host) => awaitsVolume(observed, host)))
    return "the-namespace-or-a-claim-was-deleted";
  if (kind === "blocked" && observed.config === undefined && observed.earlierSet) return "the-set-ran-before";
  if (hosts.length === 0) return kind === "wait" ? "an-update-stops-at-a-member" : undefined;
  if (observed.config !== undefined && observed.primary === undefined) return "there-is-no-primary";
  if (processes.some(({ health }) => health === "stale")) return "a-member-is-too-stale";
  if (processes.some(({ pod }) => pod?.waitsEmpty)) return "a-member-waits-on-an-empty-directory";
  return "an-update-stops-at-a-member";
}
