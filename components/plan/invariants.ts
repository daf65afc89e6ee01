import { type Member, type SetConfig, canAcknowledge, hasQuorum, memberAt, votersOf } from "../shared/setConfig";
import { type Observed, type Running, isDispensable, isHealthy } from "./observed";

/** Who can acknowledge writes just after `next` is installed: a member that it adds has no data yet. */
export function servingIn(observed: Running): (member: Member) => boolean {
  return ({ host }) => isHealthy(observed, host) && memberAt(observed.config, host) !== undefined;
}

export function defaultW(observed: Observed): number | string {
  return observed.concerns.write?.w ?? "majority";
}

export function votingChanges(from: SetConfig, to: SetConfig): number {
  const onlyIn = (these: SetConfig, those: SetConfig): number =>
    votersOf(these).filter(({ host }) => memberAt(those, host)?.votes !== 1).length;
  return onlyIn(from, to) + onlyIn(to, from);
}

/** Under `next`, the members that serve can elect a primary and meet the default write concern. */
export function keepsServing(observed: Running, next: SetConfig): boolean {
  const serving = servingIn(observed);
  const isNewArbiter = ({ host, arbiterOnly }: Member): boolean => arbiterOnly && !memberAt(observed.config, host);
  const w = defaultW(observed);
  const isDefined = typeof w === "number" || w === "majority" || Object.hasOwn(next.settings.getLastErrorModes, w);
  return (
    hasQuorum(next, (member) => serving(member) || isNewArbiter(member)) &&
    isDefined &&
    keepsAcknowledging(observed, next, w)
  );
}

/** Whether `next` may follow the running config: one voting change, a primary that stays, and writes that go on. */
export function isSafeReconfig(observed: Running, next: SetConfig): boolean {
  return (
    votingChanges(observed.config, next) <= 1 &&
    (memberAt(next, observed.primary)?.priority ?? 0) > 0 &&
    keepsServing(observed, next)
  );
}

/**
 * One data member and an arbiter need no second member for a majority write. So until the arbiter has `next`, it can
 * still elect the data member that `next` takes the vote from, which lacks those writes. This gives that member, unless
 * it already has priority 0.
 */
export function candidateLeftBehind(current: SetConfig, next: SetConfig): string | undefined {
  const voters = votersOf(next);
  if (voters.length !== 2 || !voters.some(({ arbiterOnly }) => arbiterOnly)) return undefined;
  return current.members.find(({ host, priority }) => priority > 0 && memberAt(next, host)?.votes !== 1)?.host;
}

/** A write concern that can be met now can be met under `next`. */
export function keepsAcknowledging(observed: Running, next: SetConfig, w: number | string): boolean {
  const serving = servingIn(observed);
  return canAcknowledge(next, w, serving) || !canAcknowledge(observed.config, w, serving);
}

/** The unhealthy members that must come back before `host` may be taken down. */
export function alreadyDown(observed: Running, host: string): string[] {
  const isNeeded = ({ votes, host: other }: Member): boolean =>
    votes > 0 ||
    // A member that failed on the change that is being rolled out stops the roll-out, even if it has no vote.
    (observed.processes[other]?.pod?.broken === true && !observed.processes[other].pod.outdated) ||
    !canAcknowledge(
      observed.config,
      defaultW(observed),
      (member) => member.host !== host && isHealthy(observed, member.host),
    );
  return observed.config.members
    .filter((member) => member.host !== host && !isHealthy(observed, member.host) && isNeeded(member))
    .map((member) => member.host)
    .filter((other) => !isDispensable(observed, other));
}

/** Without this member, the healthy members still elect a primary and meet the default write concern. */
export function canSpare(observed: Running, spared: string): boolean {
  const isUp = ({ host }: Member): boolean => host !== spared && isHealthy(observed, host);
  return hasQuorum(observed.config, isUp) && canAcknowledge(observed.config, defaultW(observed), isUp);
}
