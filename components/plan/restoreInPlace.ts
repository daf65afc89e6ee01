// Rules for replacing the data of a set with a backup's, under the same name and id.
//
// All that can fail comes first, while the set serves: a pod beside each member fills a folder on its volume. Then writes
// stop, every mongod stops, and one write to the runtime Secret switches all members. Only the run itself knows how far it
// has come. So an update that is killed before the switch leaves the old set, and the next update begins again, with the
// folders that are already whole.
import { digest } from "../shared/digest";
import { shortNames } from "../shared/names";
import { canAcknowledge } from "../shared/setConfig";
import { type Blocked, type Decision, blocked, describeStates, isStep, wayToBeLetIn } from "./decision";
import { servingIn } from "./invariants";
import {
  type Goal,
  type InPlaceRequest,
  type Observed,
  type PastRestore,
  hostsOf,
  isRunning,
  newestTerm,
  podHostsOf,
  processAt,
} from "./observed";
import { seededSet } from "./restore";
import type { Step } from "./steps";

/** It names the last restore, so it stops working once it has been used. */
export function repeatToken({ token, key }: InPlaceRequest, past: readonly PastRestore[]): string {
  return `${token}-${digest([key, Math.max(0, ...past.map(({ term }) => term))])}`;
}

export function isDue(request: InPlaceRequest, past: readonly PastRestore[]): boolean {
  return past.every(({ key }) => key !== request.key) || request.confirm === repeatToken(request, past);
}

/** The declared restore, unless it is known to be done. */
export function dueRestore({ restores }: Observed, { workload }: Goal): InPlaceRequest | undefined {
  const request = workload?.restoreInPlace;
  return request && isDue(request, restores?.past ?? []) ? request : undefined;
}

const askFor = (token: string, cause: string, purpose: string): Blocked => ({
  ...blocked(cause, `${purpose}, set confirm: ${token}`),
  endsWithToken: true,
});

export function refuseUnconfirmed(observed: Observed, goal: Goal): Blocked | undefined {
  const request = dueRestore(observed, goal);
  return request && askToConfirm(request);
}

export function askToConfirm(request: InPlaceRequest): Blocked | undefined {
  if (request.confirm?.split("-")[0] === request.token) return undefined;
  const cause = `restoreInPlace would replace the set's data with ${request.description}`;
  const mismatch = request.confirm === undefined ? "" : ", and its confirm is for another set or another source";
  return askFor(request.token, cause + mismatch, "to review that plan");
}

export function describeDone(request: InPlaceRequest, past: readonly PastRestore[]): string {
  const repeat = `to repeat it once, set confirm: ${repeatToken(request, past)}`;
  return `restoreInPlace does nothing, because ${request.description} was already restored; ${repeat}`;
}

export function commitsWrites(observed: Observed): boolean {
  return isRunning(observed) && canAcknowledge(observed.config, "majority", servingIn(observed));
}

/** No member has been primary since the last slice was saved. */
export function areWritesStopped(observed: Observed): boolean {
  const { restoreStage, primary, distantPrimary } = observed;
  return (
    restoreStage?.reached === "writes stopped" &&
    (primary ?? distantPrimary) === undefined &&
    newestTerm(observed) <= (restoreStage.lastTerm ?? 0)
  );
}

/** These steps come before every other rule, which would only bring the old set back. */
export function finishSwitch(observed: Observed): Step | undefined {
  if (observed.restoreStage?.reached === "members stopped") return { kind: "switchData" };
  return areWritesStopped(observed) ? { kind: "stopAll", hosts: podHostsOf(observed) } : undefined;
}

/** Without any member to ask, a restore that was done long ago would pass for a new one. */
function refuseUnreadRecord({ restores, earlierSet }: Observed, request: InPlaceRequest): Blocked | undefined {
  const token = repeatToken(request, restores?.past ?? []);
  if (restores?.readFrom !== undefined || request.hasBackups || earlierSet === undefined || request.confirm === token)
    return undefined;
  const cause = "no member can say whether restoreInPlace was done before, and the set has no backups to say so";
  return askFor(token, cause, "take restoreInPlace out or, to restore once all the same");
}

/** A member that only we cannot use may be serving apps, so the set has not crashed. */
function refuseUnseenSet(observed: Observed): Blocked | undefined {
  const { distantPrimary, primary } = observed;
  const unseen = podHostsOf(observed).filter(
    (host) => processAt(observed, host).shutsUsOut || (primary === undefined && host === distantPrimary),
  );
  if (unseen.length === 0) return undefined;
  const fix = wayToBeLetIn(observed, unseen) ?? `mend the way to ${shortNames(unseen)} from here`;
  return blocked(`cannot restore in place while ${describeStates(observed, unseen)}`, fix, unseen);
}

function prepare(observed: Observed, goal: Goal): Step {
  // A member that moves counts as taken out. It joins the restored set afterwards, on its new volume.
  const members = goal.config.members.filter(({ host }) => !processAt(observed, host).pod?.misplaced);
  const config = { ...goal.config, members };
  const [seeded, wasServing] = [seededSet({ ...goal, config }), commitsWrites(observed)];
  return { kind: "prepareRestore", seeded, staying: hostsOf(config), wasServing };
}

/**
 * `usual` is what the other rules propose. A set that serves takes all its other changes first. Any other set is restored
 * as soon as those rules have no way left to bring it back.
 */
export function restoreInPlaceAfter(usual: Decision | undefined, observed: Observed, goal: Goal): Decision | undefined {
  const request = dueRestore(observed, goal);
  if (request === undefined) return usual;
  const { restoreStage, earlierSet } = observed;
  if (commitsWrites(observed)) {
    if (usual !== undefined) return usual;
    if (!restoreStage?.wasServing) return prepare(observed, goal);
    return request.savesSlices ? { kind: "stopWrites" } : { kind: "stopAll", hosts: podHostsOf(observed) };
  }
  const startsEmpty = usual?.kind === "initiate" || (usual?.kind === "restore" && earlierSet !== undefined);
  if (usual?.kind === "wait" || (isStep(usual) && !startsEmpty)) return usual;
  if (restoreStage?.wasServing)
    return blocked(
      "the set has lost its majority during the restore, so no last slice can be saved",
      "bring the members back, or run pulumi up again and review the plan for the set as it is now",
      podHostsOf(observed),
    );
  return (
    refuseUnseenSet(observed) ??
    refuseUnreadRecord(observed, request) ??
    (restoreStage === undefined ? prepare(observed, goal) : { kind: "stopAll", hosts: podHostsOf(observed) })
  );
}

export function discardTakenBack(observed: Observed, goal: Goal): Step | undefined {
  if (goal.workload === undefined || !observed.workload?.hasBegunRestore || dueRestore(observed, goal))
    return undefined;
  return { kind: "discardRestore", reason: `restoreInPlace ${goal.role ? "did not finish" : "was taken back"}` };
}
