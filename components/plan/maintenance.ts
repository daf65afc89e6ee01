// Rules for versions and the oplog.
import { same } from "../spec/values";
import { canOpen, compareVersions, isAtLeast, previousMajor, seriesOf } from "../spec/versions";
import { type Blocked, type Decision, type Step, blocked, blockedBy } from "./step";
import { type Goal, type Oplog, type Running, type World, hostsOf, isHealthy, processAt } from "./world";

/** The major releases that a set must pass through between two series, oldest first. A minor release can be skipped. */
function majorsBetween(older: string, newer: string): string[] {
  const major = previousMajor(newer);
  return isAtLeast(older, major) || major === newer ? [] : [...majorsBetween(older, major), major];
}

/** Refuses a binary that would not open the data. */
export function refuseVersion(
  featureCompatibility: readonly string[],
  running: readonly string[],
  version: string,
): Blocked | undefined {
  const series = seriesOf(version);
  const newest = [...running.map(seriesOf), ...featureCompatibility].sort(compareVersions).at(-1) ?? series;
  // Community has no way back from 7.0 or 8.0. From 8.2 on, it has one to the series and the major release before.
  const hasWayBack = !isAtLeast(newest, "7.0") || (isAtLeast(newest, "8.2") && canOpen(newest, series));
  if (!isAtLeast(series, newest) && !hasWayBack) {
    return blocked(
      `version: MongoDB does not support a downgrade from ${newest} to ${series}`,
      `stay on ${newest}, or restore a dump into a new set`,
    );
  }
  const unreadable = featureCompatibility.find((current) => !canOpen(version, current));
  if (unreadable === undefined) return undefined;

  const path = isAtLeast(series, unreadable)
    ? majorsBetween(unreadable, series).flatMap((stop) => [`version ${stop}.x`, `featureCompatibilityVersion ${stop}`])
    : [...majorsBetween(series, unreadable).reverse(), series]
        .flatMap((stop) => [`featureCompatibilityVersion ${stop}`, `version ${stop}.x`])
        .slice(0, -1);
  return blocked(
    `version: ${version} cannot open data with feature compatibility version ${unreadable}`,
    `run pulumi up for each of these in turn: ${[...path, `version ${version}`].join(", ")}`,
  );
}

export function refuseUnreadableVersion(world: World, goal: Goal): Blocked | undefined {
  if (goal.workload === undefined) return undefined;
  const running = goal.workload.hosts.flatMap((host) => processAt(world, host).version ?? []);
  return refuseVersion(world.featureCompatibility ?? [], running, goal.workload.version);
}

export function changeFeatureCompatibility(world: Running, goal: Goal): Decision | undefined {
  const version = goal.workload?.featureCompatibility;
  if (version === undefined || same(world.featureCompatibility, [version])) return undefined;
  const down = hostsOf(world.config).filter((host) => !isHealthy(world, host));
  if (down.length > 0) return blockedBy(world, "change the feature compatibility version", down);
  const older = hostsOf(world.config).find((host) => !isAtLeast(processAt(world, host).version ?? version, version));
  if (older !== undefined) {
    return blocked(
      `featureCompatibilityVersion: ${older} still runs ${processAt(world, older).version}`,
      "upgrade it first; check that image matches version",
    );
  }
  const isRaise = !isAtLeast(world.featureCompatibility?.[0] ?? version, version);
  return {
    kind: "setFeatureCompatibility",
    version,
    ...(isRaise && {
      reason: "every binary is upgraded",
      risk: `with feature compatibility version ${version}, older binaries cannot open the data`,
    }),
  };
}

function meets(oplog: Oplog, wanted: Oplog): boolean {
  return (
    (wanted.sizeMB === undefined || oplog.sizeMB === wanted.sizeMB) &&
    (oplog.minRetentionHours ?? 0) === (wanted.minRetentionHours ?? 0)
  );
}

export function resizeOplogs(world: Running, goal: Goal): Step | undefined {
  if (goal.workload === undefined) return undefined;
  const wanted = goal.workload.oplog;
  const hosts = goal.workload.hosts.filter(
    (host) => isHealthy(world, host) && !meets(processAt(world, host).oplog ?? wanted, wanted),
  );
  return hosts.length > 0 || !same(world.workload?.oplog, wanted) ? { kind: "resizeOplog", hosts } : undefined;
}
