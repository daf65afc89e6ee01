// Rules for pods and volumes: they come up before a join and go down after a removal.
import { shortName } from "../spec/names";
import { type Member, canAcknowledge, hasQuorum, memberAt } from "../spec/setConfig";
import { best } from "../spec/values";
import { alreadyDown, defaultW } from "./invariants";
import { electableSecondaries } from "./membership";
import { needsRestartForCertificate } from "./security";
import { type Decision, type Step, blocked, blockedBy } from "./step";
import { type Goal, type Pod, type Running, type World, isEmpty, isHealthy, processAt } from "./world";

function podsWhere(world: World, goal: Goal, test: (pod: Pod) => boolean | undefined): string[] {
  return (goal.workload?.hosts ?? []).filter((host) => test(processAt(world, host).pod ?? {}));
}

/** With OnDelete, Kubernetes never replaces a broken pod. These steps need no primary, and cost nothing. */
export function repairPods(world: World, goal: Goal): Step | undefined {
  const unbound = podsWhere(world, goal, (pod) => pod.unbound && !pod.misplaced);
  if (unbound.length > 0) return { kind: "freeVolume", hosts: unbound, reason: "its claim was deleted" };
  const [host] = podsWhere(
    world,
    goal,
    (pod) => pod.outdated && pod.broken && !pod.misplaced && !pod.holdsDeletedClaim,
  );
  if (host !== undefined) return { kind: "repair", host, reason: "it does not run, and its pod is out of date" };
  // It may be down because its disk is full.
  return podsWhere(world, goal, (pod) => pod.volumeTooSmall && pod.broken).length > 0
    ? growVolumes(world, goal)
    : undefined;
}

export function growVolumes(
  world: World,
  goal: Goal,
  mayGrow: (host: string) => boolean = () => true,
): Step | undefined {
  const hosts = podsWhere(world, goal, (pod) => pod.volumeTooSmall).filter(mayGrow);
  return hosts.length > 0 ? { kind: "growVolume", hosts } : undefined;
}

export function startPods(world: World, goal: Goal): Step | undefined {
  const hosts = goal.workload?.hosts.slice(world.workload?.hosts.length) ?? [];
  const reason = world.config === undefined ? "the first pod starts with the StatefulSet" : undefined;
  return hosts.length > 0 ? { kind: "start", hosts, reason } : undefined;
}

export function stopPods(world: Running, goal: Goal): Step | undefined {
  const hosts = world.workload?.hosts.slice(goal.workload?.hosts.length ?? Infinity) ?? [];
  if (hosts.length === 0 || hosts.some((host) => memberAt(world.config, host))) return undefined;
  return { kind: "stop", hosts, reason: "the data stays on the volume" };
}

/** An edit that put members on empty directories can be taken back, though the set has no primary meanwhile. */
export function moveEmptyMembers(world: World, goal: Goal): Step | undefined {
  const [host] = podsWhere(world, goal, (pod) => pod.misplaced && pod.waitsEmpty);
  return host === undefined ? undefined : { kind: "move", host, reason: "its present directory is empty" };
}

/** No member that answers has a config. One that is still starting may have, so nothing moves until it has been read. */
export function prepareFounders(world: World, goal: Goal): Step | undefined {
  const isUnread = (host: string): boolean => processAt(world, host).health === "starting" && !isEmpty(world, host);
  const mayHoldSet = world.earlierSet !== undefined && podsWhere(world, goal, (pod) => pod.misplaced).some(isUnread);
  return moveEmptyMembers(world, goal) ?? (mayHoldSet ? undefined : prepareJoiners(world, goal));
}

/** Gives a declared member that is not in the config the directory that it needs to join. */
export function prepareJoiners(world: World, goal: Goal): Step | undefined {
  for (const { host, arbiterOnly } of goal.config.members) {
    if (world.config !== undefined && memberAt(world.config, host) !== undefined) continue;
    const { pod, health, holds } = processAt(world, host);
    if (pod?.misplaced) return { kind: "move", host, reason: "the old directory stays" };
    if (world.resync.includes(host)) return { kind: "empty", host, reason: "it must sync afresh" };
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

export function restartMembers(world: Running, goal: Goal): Decision | undefined {
  const isOutdated = (host: string): boolean =>
    processAt(world, host).pod?.outdated === true || needsRestartForCertificate(world, host);
  const outdated = world.config.members.filter(({ host }) => goal.workload?.hosts.includes(host) && isOutdated(host));
  // The next primary goes first: by the hand-over, apps' DNS caches have had the longest to forget its old address.
  const next = best(outdated, ({ host, priority }) => [host !== world.primary, isHealthy(world, host), priority]);
  if (next === undefined) return undefined;
  const [doomed] = podsWhere(world, goal, (pod) => pod.holdsDeletedClaim);
  if (doomed !== undefined) {
    return blocked(
      `the claim of ${shortName(doomed)} is being deleted, so a restart could erase its volume`,
      "set that volume's reclaim policy to Retain if you need its data, and then delete the pod yourself",
    );
  }

  const successor = best(electableSecondaries(world), ({ host, priority }) => [
    priority,
    processAt(world, host).upSeconds ?? 0,
  ]);
  const isUp = ({ host }: Member): boolean => host !== next.host && isHealthy(world, host);
  if (next.host === world.primary && successor !== undefined) {
    // An election is of no use while the restart that it prepares is refused.
    const inTheWay = alreadyDown(world, next.host);
    if (inTheWay.length > 0) return blockedBy(world, `restart ${shortName(next.host)}`, inTheWay);
    return { kind: "stepDown", host: next.host, successor: successor.host, reason: "the primary restarts last" };
  }
  // A set of this shape cannot spare the member, however healthy it is.
  const pauses = !hasQuorum(world.config, isUp) || !canAcknowledge(world.config, defaultW(world), isUp);
  const { version } = processAt(world, next.host);
  return {
    kind: "restart",
    host: next.host,
    reason:
      version !== undefined && version !== goal.workload?.version
        ? `${version} -> ${goal.workload?.version}`
        : "its pod is out of date",
    ...(pauses && { risk: `writes pause while ${shortName(next.host)} restarts, because the set cannot spare it` }),
  };
}
