import { type Member, type SetConfig, canAcknowledge, hasQuorum, memberAt, votersOf } from "../spec/setConfig";
import { type Running, type World, isHealthy } from "./world";

/** Who can acknowledge writes just after `next` is installed: a member that it adds has no data yet. */
export function servingIn(world: Running): (member: Member) => boolean {
  return ({ host }) => isHealthy(world, host) && memberAt(world.config, host) !== undefined;
}

export function defaultW(world: World): number | string {
  return world.concerns.write?.w ?? "majority";
}

export function votingChanges(from: SetConfig, to: SetConfig): number {
  const onlyIn = (these: SetConfig, those: SetConfig): number =>
    votersOf(these).filter(({ host }) => memberAt(those, host)?.votes !== 1).length;
  return onlyIn(from, to) + onlyIn(to, from);
}

/** Under `next`, the members that serve can elect a primary and meet the default write concern. */
export function keepsServing(world: Running, next: SetConfig): boolean {
  const serving = servingIn(world);
  const isNewArbiter = ({ host, arbiterOnly }: Member): boolean => arbiterOnly && !memberAt(world.config, host);
  const w = defaultW(world);
  const isDefined = typeof w === "number" || w === "majority" || Object.hasOwn(next.settings.getLastErrorModes, w);
  return (
    hasQuorum(next, (member) => serving(member) || isNewArbiter(member)) &&
    isDefined &&
    keepsAcknowledging(world, next, w)
  );
}

/** Whether `next` may follow the running config: one voting change, a primary that stays, and writes that go on. */
export function isSafeReconfig(world: Running, next: SetConfig): boolean {
  return (
    votingChanges(world.config, next) <= 1 &&
    (memberAt(next, world.primary)?.priority ?? 0) > 0 &&
    keepsServing(world, next)
  );
}

/** A write concern that can be met now can be met under `next`. */
export function keepsAcknowledging(world: Running, next: SetConfig, w: number | string): boolean {
  const serving = servingIn(world);
  return canAcknowledge(next, w, serving) || !canAcknowledge(world.config, w, serving);
}

/** The members that must be healthy before this one may go down on our account, and are not. */
export function alreadyDown(world: Running, host: string): string[] {
  const isNeeded = ({ votes, host: other }: Member): boolean =>
    votes > 0 ||
    // It failed on the very change that is being rolled out.
    (world.processes[other]?.pod?.broken === true && !world.processes[other].pod.outdated) ||
    !canAcknowledge(world.config, defaultW(world), (member) => member.host !== host && isHealthy(world, member.host));
  return world.config.members
    .filter((member) => member.host !== host && !isHealthy(world, member.host) && isNeeded(member))
    .map((member) => member.host);
}
