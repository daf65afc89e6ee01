// Rules for the version of the binaries and the feature compatibility version.
import { shortNames } from "../shared/names";
import { same } from "../shared/values";
import { canOpen, compareVersions, isAtLeast, previousMajor, seriesOf } from "../shared/versions";
import { type Blocked, type Decision, blocked, blockedBy, waitFor } from "./decision";
import {
  type Goal,
  type Observed,
  type Running,
  hostsOf,
  isDispensable,
  isHealthy,
  processAt,
  raisesFeatureCompatibility,
} from "./observed";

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

export function refuseUnreadableVersion(observed: Observed, goal: Goal): Blocked | undefined {
  if (goal.workload === undefined) return undefined;
  const running = goal.workload.hosts.flatMap((host) => processAt(observed, host).version ?? []);
  return refuseVersion(observed.featureCompatibility ?? [], running, goal.workload.version);
}

export function changeFeatureCompatibility(observed: Running, goal: Goal): Decision | undefined {
  const version = goal.workload?.featureCompatibility;
  if (version === undefined || goal.role !== undefined || same(observed.featureCompatibility, [version]))
    return undefined;
  // The backup member can replicate a raise later. Files that missed a lowering would not open with the older binary.
  const isRaise = raisesFeatureCompatibility(observed, version);
  const down = hostsOf(observed.config).filter(
    (host) => !isHealthy(observed, host) && !(isRaise && isDispensable(observed, host)),
  );
  if (down.length > 0 && down.every((host) => ["starting", "syncing"].includes(processAt(observed, host).health)))
    return waitFor(`${shortNames(down)} to catch up`, down);
  if (down.length > 0) return blockedBy(observed, "change the feature compatibility version", down);
  const older = hostsOf(observed.config).find(
    (host) => !isAtLeast(processAt(observed, host).version ?? version, version),
  );
  if (older !== undefined) {
    return blocked(
      `featureCompatibilityVersion: ${older} still runs ${processAt(observed, older).version}`,
      "upgrade it first; check that image matches version",
    );
  }
  const reason = isRaise ? "every binary is upgraded" : undefined;
  return { kind: "setFeatureCompatibility", version, reason };
}
