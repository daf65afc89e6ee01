// Rules for versions and the oplog.
import { same } from "../spec/values";
import { SERIES, compatibleWith, isAtLeast, seriesOf } from "../spec/versions";
import { type Blocked, type Decision, type Step, blocked, blockedBy } from "./step";
import { type Goal, type Oplog, type Running, type World, hostsOf, isHealthy, processAt } from "./world";

/** Refuses a binary that would not open the data. */
export function refuseVersion(
  featureCompatibility: readonly string[],
  running: readonly string[],
  version: string,
): Blocked | undefined {
  const series = seriesOf(version);
  const newest = SERIES.findLast((candidate) =>
    [...running.map(seriesOf), ...featureCompatibility].includes(candidate),
  );
  if (
    newest !== undefined &&
    !isAtLeast(series, newest) &&
    isAtLeast(newest, "7.0") &&
    !(newest === "8.2" && series === "8.0")
  ) {
    return blocked(
      `version: MongoDB does not support a downgrade from ${newest} to ${series}`,
      `stay on ${newest}, or restore a dump into a new set`,
    );
  }
  const unreadable = featureCompatibility.find((current) => !compatibleWith(version).includes(current));
  if (unreadable === undefined) return undefined;

  const [from, to] = [SERIES.indexOf(unreadable), SERIES.indexOf(series)];
  const path =
    from < to
      ? SERIES.slice(from + 1, to).flatMap((stop) => [`version ${stop}.x`, `featureCompatibilityVersion ${stop}`])
      : SERIES.slice(to, from)
          .reverse()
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
