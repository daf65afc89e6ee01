// Rules for pods and volumes: they come up before a join and go down after a removal.
import { ordinalOfPod, shortName, shortNames, statefulSetOfPod } from "../shared/names";
import { memberAt } from "../shared/setConfig";
import { best } from "../shared/values";
import { type Blocked, type Decision, MEND_OR_REVERT, blocked, blockedBy, waitFor } from "./decision";
import { alreadyDown, canSpare } from "./invariants";
import { electableSecondaries } from "./membership";
import {
  type Goal,
  type Observed,
  type Pod,
  type Running,
  type Sidecar,
  isAbandonedArbiter,
  isEmpty,
  isHealthy,
  mayHoldSet,
  mustMove,
  podHostsOf,
  processAt,
} from "./observed";
import { needsRestartForCertificate } from "./security";
import type { Step } from "./steps";

function podsWhere(observed: Observed, goal: Goal, test: (pod: Pod) => boolean | undefined): string[] {
  return (goal.workload?.hosts ?? []).filter((host) => test(processAt(observed, host).pod ?? {}));
}

/** With OnDelete, Kubernetes never replaces a broken pod. These steps need no primary, and cost nothing. */
export function repairPods(observed: Observed, goal: Goal): Step | undefined {
  const unbound = podsWhere(observed, goal, (pod) => pod.unbound && !pod.misplaced);
  if (unbound.length > 0) return { kind: "freeVolume", hosts: unbound, reason: "its claim was deleted" };
  const [host] = podsWhere(
    observed,
    goal,
    (pod) => pod.outdated && pod.broken && !pod.misplaced && !pod.holdsDeletedClaim,
  );
  if (host !== undefined) return { kind: "repair", host, reason: "it does not run, and its pod is out of date" };
  // It may be down because its disk is full.
  return podsWhere(observed, goal, (pod) => pod.volumeTooSmall && pod.broken).length > 0
    ? growVolumes(observed, goal)
    : undefined;
}

export function growVolumes(
  observed: Observed,
  goal: Goal,
  mayGrow: (host: string) => boolean = () => true,
): Step | undefined {
  const sizeOf = (host: string): string => goal.workload?.volumeSizes?.[host] ?? goal.workload?.volumeSize ?? "";
  const tooSmall = podsWhere(observed, goal, (pod) => pod.volumeTooSmall).filter(mayGrow);
  if (tooSmall[0] === undefined) return undefined;
  const size = sizeOf(tooSmall[0]);
  return { kind: "growVolume", hosts: tooSmall.filter((host) => sizeOf(host) === size), size };
}

export function startPods(observed: Observed, goal: Goal): Step | undefined {
  if (goal.workload === undefined) return undefined;
  const { config, workload } = observed;
  // A paused member starts even if it is no longer declared, because the others may need it for a majority.
  const resuming = workload?.paused?.filter((host) => config === undefined || memberAt(config, host)) ?? [];
  const hosts = [...new Set([...goal.workload.hosts, ...resuming])].filter(
    (host) => !podHostsOf(observed).includes(host),
  );
  if (hosts.length === 0) return undefined;
  if (workload?.paused) return { kind: "start", hosts, reason: "the set resumes" };
  const reason = observed.config === undefined ? "the first pod starts with the StatefulSet" : undefined;
  return { kind: "start", hosts, reason };
}

export function stopPods(observed: Running, { workload }: Goal): Step | undefined {
  const hosts = podHostsOf(observed).filter((host) => workload?.hosts.includes(host) === false);
  if (hosts.length === 0 || hosts.some((host) => memberAt(observed.config, host))) return undefined;
  return { kind: "stop", hosts, reason: "the data stays on the volume" };
}

/** A StatefulSet stops its highest ordinals first, so the pods below the primary in its StatefulSet stop with it. */
export function pausePods(observed: Observed): Step | undefined {
  const hosts = podHostsOf(observed);
  const primary = shortName(observed.primary ?? "");
  const early = hosts.filter((host) => {
    const pod = shortName(host);
    return statefulSetOfPod(pod) !== statefulSetOfPod(primary) || ordinalOfPod(pod) > ordinalOfPod(primary);
  });
  if (early.length > 0) return { kind: "pause", hosts: early };
  return hosts.length > 0 ? { kind: "pause", hosts, reason: "the primary stops last" } : undefined;
}

/** An edit that put members on empty directories can be taken back, though the set has no primary meanwhile. */
export function moveEmptyMembers(observed: Observed, goal: Goal): Step | undefined {
  const [host] = podsWhere(observed, goal, (pod) => pod.misplaced && pod.waitsEmpty);
  return host === undefined ? undefined : { kind: "move", host, reason: "its present directory is empty" };
}

/** No member that answers has a config. One that is still starting may have, so nothing moves until it has been read. */
export function prepareInitiation(observed: Observed, goal: Goal): Step | undefined {
  const arbiter = goal.workload?.hosts.find((host) => isAbandonedArbiter(observed, goal, host));
  if (arbiter !== undefined) return { kind: "empty", host: arbiter, reason: "it is the arbiter of the earlier set" };
  const isUnread = (host: string): boolean =>
    processAt(observed, host).health === "starting" && !isEmpty(observed, host);
  const misplaced = podsWhere(observed, goal, (pod) => pod.misplaced);
  const mustWait = misplaced.some((host) => mayHoldSet(observed, host) && isUnread(host));
  return moveEmptyMembers(observed, goal) ?? (mustWait ? undefined : prepareJoiners(observed, goal));
}

/** Gives a declared member that is not in the config the directory that it needs to join. */
export function prepareJoiners(observed: Observed, goal: Goal): Step | undefined {
  for (const { host, arbiterOnly } of goal.config.members) {
    if (observed.config !== undefined && memberAt(observed.config, host) !== undefined) continue;
    const { health, holds } = processAt(observed, host);
    if (mustMove(observed, goal, host)) return { kind: "move", host, reason: "the old directory stays" };
    if (observed.resync.includes(host)) return { kind: "empty", host, reason: "it must sync afresh" };
    // mongod aborts when it is given the other role.
    if (health === "outside" && holds === (arbiterOnly ? "data" : "arbiter")) {
      return {
        kind: "empty",
        host,
        reason: `its directory is that of ${holds === "arbiter" ? "an arbiter" : "a data member"}`,
      };
    }
  }
  return undefined;
}

function sidecarsAt(observed: Observed, host: string): readonly Sidecar[] {
  return processAt(observed, host).pod?.unsteadySidecars ?? [];
}

/** A change has worked for these members only when every container of their pods keeps running. */
export function awaitSidecars(observed: Observed, hosts: readonly string[]): Decision | undefined {
  const unsteady = hosts.filter((host) => sidecarsAt(observed, host).length > 0);
  const troubles = unsteady.flatMap((host) =>
    sidecarsAt(observed, host).flatMap(({ name, trouble }) =>
      trouble === undefined ? [] : `the container ${name} of ${shortName(host)} ${trouble}`,
    ),
  );
  if (troubles.length > 0) return blocked(troubles.join("; "), MEND_OR_REVERT, unsteady);
  return unsteady.length > 0 ? waitFor(`the sidecars of ${shortNames(unsteady)} to keep running`) : undefined;
}

export function restartMembers(observed: Running, goal: Goal): Decision | undefined {
  const isOutdated = (host: string): boolean =>
    processAt(observed, host).pod?.outdated === true || needsRestartForCertificate(observed, host);
  const outdated = observed.config.members.filter(
    ({ host }) => goal.workload?.hosts.includes(host) && isOutdated(host),
  );
  // The member at which an earlier change stopped goes first, so that no second member fails beside it. Otherwise the
  // next primary does: by the hand-over, apps' DNS caches have had the longest to forget its old address.
  const next = best(outdated, ({ host, priority }) => [
    host !== observed.primary,
    isHealthy(observed, host),
    sidecarsAt(observed, host).some(({ trouble }) => trouble),
    priority,
  ]);
  if (next === undefined) return undefined;
  const restarted = goal.workload?.hosts.filter((host) => !isOutdated(host)) ?? [];
  const unproven = awaitSidecars(observed, restarted);
  if (unproven !== undefined) return unproven;
  const [doomed] = podsWhere(observed, goal, (pod) => pod.holdsDeletedClaim);
  if (doomed !== undefined) {
    return blocked(
      `the claim of ${shortName(doomed)} is being deleted, so a restart would give it an empty volume`,
      "check that its present volume has the reclaim policy Retain if you need its data, and then delete the pod yourself",
    );
  }

  const successor = best(electableSecondaries(observed), ({ host, priority }) => [
    priority,
    processAt(observed, host).upSeconds ?? 0,
  ]);
  if (next.host === observed.primary && successor !== undefined) {
    // An election is of no use while the restart that it prepares is refused.
    const inTheWay = alreadyDown(observed, next.host);
    if (inTheWay.length > 0) return blockedBy(observed, `restart ${shortName(next.host)}`, inTheWay);
    return { kind: "stepDown", host: next.host, successor: successor.host, reason: "the primary restarts last" };
  }
  const { version } = processAt(observed, next.host);
  return {
    kind: "restart",
    host: next.host,
    reason:
      version !== undefined && version !== goal.workload?.version
        ? `${version} -> ${goal.workload?.version}`
        : "its pod is out of date",
    pausesWrites: !canSpare(observed, next.host),
  };
}

/** Pulumi deletes the objects of a member that is not declared as soon as the update has succeeded. */
export function refuseLeavingInPause(observed: Observed, goal: Goal): Blocked | undefined {
  const running = podHostsOf(observed).filter((host) => observed.config && memberAt(observed.config, host));
  const leaving = [...new Set([...running, ...(observed.workload?.paused ?? [])])].filter(
    (host) =>
      !memberAt(goal.config, host) ||
      processAt(observed, host).pod?.misplaced ||
      observed.workload?.pausedMisplaced?.includes(host),
  );
  return leaving.length === 0
    ? undefined
    : blocked(`${shortNames(leaving)} has yet to leave or move`, "finish that change in an update without paused");
}
