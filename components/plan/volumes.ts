// Rules for a provisioner's volumes: they outlive their claims, and go back to their members.
//
// A marked volume may be stale. Between two updates its claim can be deleted, and a new volume can take its place, vote,
// and be erased without a trace. A voter must not vote with less than it acknowledged (invariant 10). A stale volume was
// released before the others, so only a bare majority, of those released last, is bound at first. An election needs
// every one of them, so the freshest wins. The rest are bound once there is a primary.
import { SET_ID_LABEL, shortName, shortNames } from "../shared/names";
import { type Member, type SetConfig, canAcknowledge, hasQuorum, memberAt, votersOf } from "../shared/setConfig";
import { type Blocked, type Decision, blocked, describeStates } from "./decision";
import { forceRequestIn } from "./forceToken";
import {
  type Goal,
  type Observed,
  type Running,
  hasNoDataYet,
  isEmpty,
  isRunning,
  podHostsOf,
  processAt,
  volumeAt,
} from "./observed";
import type { Step } from "./steps";

/** Claims that are deleted together are released as their pods end, which is within the grace period. */
const RELEASED_TOGETHER_MS = 180_000;

export function changeRetention(observed: Observed, { workload }: Goal): Step | undefined {
  if (workload?.retain === undefined || observed.workload?.mayPatchVolumes === false) return undefined;
  if (!workload.retain) {
    const hosts = Object.keys(observed.workload?.volumes ?? {})
      .filter((host) => volumeAt(observed, host).bound?.isLabelled)
      .sort();
    return hosts.length > 0 ? { kind: "releaseVolume", hosts, reason: "storage.retain is false" } : undefined;
  }
  const hosts = (workload.provisioned ?? []).filter((host) => {
    const { bound } = volumeAt(observed, host);
    // In the preview, a member that has started has a new volume.
    if (bound === undefined) return !["down", "starting"].includes(processAt(observed, host).health);
    return !bound.isLabelled || !bound.outlivesClaim;
  });
  return hosts.length > 0 ? { kind: "retainVolume", hosts, reason: "it then outlives its claim" } : undefined;
}

/** What is at stake where no step can retain the volumes. */
export function retentionWarning(observed: Observed, { workload }: Goal): string | false {
  if (!workload?.retain || observed.workload?.mayPatchVolumes !== false) return false;
  const exposed = (workload.provisioned ?? []).filter((host) => !volumeAt(observed, host).bound?.outlivesClaim);
  return (
    exposed.length > 0 &&
    `deleting the namespace or a claim can delete the data of ${shortNames(exposed)}, because this identity may not retain volumes; grant get, list and patch on persistentvolumes, or accept that with storage.retain: false`
  );
}

export function startsEmpty({ earlierSet }: Observed, goal: Goal): boolean {
  return goal.startEmpty !== undefined && goal.startEmpty === earlierSet?.token;
}

/** Its data is on a marked volume, and it has none elsewhere. */
export function awaitsVolume(observed: Observed, host: string): boolean {
  const { lost, isReserved } = volumeAt(observed, host);
  return lost !== undefined && (isReserved === true || hasNoDataYet(observed, host));
}

export function rebindVolumes(observed: Observed, goal: Goal): Decision | undefined {
  if (goal.workload === undefined) return undefined;
  const isGivenUp = startsEmpty(observed, goal) && observed.config === undefined;
  const inVain = podHostsOf(observed).filter(
    (host) => volumeAt(observed, host).isReserved && (isGivenUp || volumeAt(observed, host).lost === undefined),
  );
  if (inVain.length > 0) return { kind: "renewVolume", hosts: inVain, reason: "the old volume stays" };

  const away = podHostsOf(observed).filter((host) => awaitsVolume(observed, host));
  if (away.length === 0 || isGivenUp || forceRequestIn(goal.force, observed) !== undefined) return undefined;
  const config = observed.config ?? goal.config;
  const hosts = isRunning(observed) ? latecomers(observed, away) : firstToReturn(observed, config, away);
  if (hosts.length === 0) return isRunning(observed) ? undefined : refuseToGoOn(observed, config, away);
  const reason = isRunning(observed) ? "the set has a primary" : "its claim was deleted";
  return refuseRebinding(observed, away, hosts) ?? { kind: "rebindVolume", hosts, reason };
}

/** A member on a new, empty volume syncs by itself, unless the set can commit nothing without it. */
function latecomers(observed: Running, away: readonly string[]): string[] {
  const isUp = ({ host }: Member): boolean => !away.includes(host) && processAt(observed, host).health !== "down";
  const canCommit = canAcknowledge(observed.config, "majority", isUp);
  if (canCommit && !observed.committed) return [];
  return away.filter(
    (host) => volumeAt(observed, host).isReserved || (!canCommit && processAt(observed, host).pod?.waitsEmpty),
  );
}

function releaseTimeAt(observed: Observed, host: string): number | undefined {
  return volumeAt(observed, host).lost?.releasedAt;
}

/** The volumes that were made available by hand, and as few of the others as can elect a primary. */
function firstToReturn(observed: Observed, config: SetConfig, away: readonly string[]): string[] {
  const chosen = away.filter((host) => releaseTimeAt(observed, host) === undefined);
  const isBack = ({ host }: Member): boolean =>
    chosen.includes(host) || (!away.includes(host) && !isEmpty(observed, host));
  const voters = away.filter((host) => !chosen.includes(host) && votersOf(config).some((each) => each.host === host));
  const lastRelease = Math.max(...voters.map((host) => releaseTimeAt(observed, host) ?? 0));
  // An arbiter has no writes to bring, so it comes after every member that was released together with it.
  const rank = (host: string): number =>
    Math.min(
      releaseTimeAt(observed, host) ?? 0,
      memberAt(config, host)?.arbiterOnly ? lastRelease - RELEASED_TOGETHER_MS : Infinity,
    );
  const latestFirst = voters.sort((a, b) => rank(b) - rank(a));
  for (const host of latestFirst) if (!hasQuorum(config, isBack)) chosen.push(host);
  return away.filter((host) => chosen.includes(host));
}

function refuseRebinding(observed: Observed, away: readonly string[], hosts: readonly string[]): Blocked | undefined {
  if (observed.workload?.mayPatchVolumes === false)
    return blocked(
      `the data of ${shortNames(hosts)} lies on a retained volume, which this identity may not bind again`,
      "grant patch on persistentvolumes",
    );
  const lastRelease = Math.max(...away.flatMap((host) => releaseTimeAt(observed, host) ?? []));
  const doubtAbout = (host: string): string | undefined => {
    const { doubt, releasedAt } = volumeAt(observed, host).lost ?? {};
    const mayVoteFirst = !isRunning(observed) && hosts.includes(host) && releasedAt !== undefined;
    const isLate = mayVoteFirst && !(lastRelease - releasedAt <= RELEASED_TOGETHER_MS);
    return doubt ?? (isLate ? "it is not known to have been released together with the others" : undefined);
  };
  const doubtful = away.find(doubtAbout);
  return doubtful === undefined ? undefined : refuseAsUnsure(observed, doubtful, doubtAbout(doubtful) ?? "");
}

/** A member that is held back could make the majority, but nothing then shows that its volume is its latest. */
function refuseToGoOn(observed: Observed, config: SetConfig, away: readonly string[]): Blocked | undefined {
  const voters = votersOf(config).map(({ host }) => host);
  const held = voters.find((host) => away.includes(host));
  const down = voters.filter((host) => !away.includes(host) && processAt(observed, host).health === "down");
  if (held === undefined || hasQuorum(config, ({ host }) => !away.includes(host) && !down.includes(host)))
    return undefined;
  const why = `it waits for the others to elect a primary, but ${describeStates(observed, down)}`;
  return down.length === 0 ? undefined : { ...refuseAsUnsure(observed, held, why), hosts: down };
}

function refuseAsUnsure(observed: Observed, host: string, why: string): Blocked {
  const name = volumeAt(observed, host).lost?.name;
  return blocked(
    `volume ${name} may lack writes that ${shortName(host)} acknowledged: ${why}`,
    `if it is the member's latest, run \`kubectl patch pv ${name} -p '{"spec":{"claimRef":{"uid":null}}}'\`; if it is not, run \`kubectl label pv ${name} ${SET_ID_LABEL}-\` (invariant 10: a voter never votes with less than it acknowledged)`,
  );
}
