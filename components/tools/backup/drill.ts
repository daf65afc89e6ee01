// Proves that the latest point restores, and that its data is right.
import {
  type Catalog,
  type RestorePoint,
  choosePoint,
  describePoint,
  describeRange,
  endOf,
  gapsOf,
  goodBackups,
  reachesOf,
  slicesFor,
} from "../../features/backup/catalog";
import { latestCommonSecond } from "../../features/backup/commonTime";
import { readCatalog } from "../../features/backup/findings";
import { withScratchSet } from "../../features/backup/scratchSet";
import { describeStorage } from "../../features/backup/storage";
import { formatSecond } from "../../features/backup/time";
import { Refusal } from "../../shared/problem";
import { duration } from "../../shared/units";
import type { Target } from "../target";
import { backedUp } from "./backups";
import { type Comparison, compareWithSource } from "./compare";

export interface Drill extends Omit<Comparison, "compared"> {
  readonly passed: boolean;
  readonly backup: string;
  /** The restored point. */
  readonly time: string;
  /** Absent if the restore failed. */
  readonly restoreSeconds?: number;
  readonly compared: Comparison["compared"] & { readonly slices: number };
}

const TOO_OLD = "any data, because the source's oplog no longer reaches back to the restored point";

const nothingBecause = (reason: string): Comparison => ({
  compared: { collections: 0, documents: 0 },
  notCompared: [reason],
  damage: [],
});

export const bytesOf = (catalog: Catalog, point: RestorePoint): number =>
  slicesFor(catalog, point).reduce((sum, { bytes }) => sum + bytes, point.backup.bytes);

/** For a sharded cluster: the latest second that every set can restore. */
export async function commonSecondOf(targets: readonly Target[]): Promise<number | undefined> {
  if (targets.length === 1) return undefined;
  const read = async (target: Target): Promise<[string, Catalog]> => [
    target.setName ?? "",
    await backedUp(target).live.admin(readCatalog),
  ];
  return latestCommonSecond(await Promise.all(targets.map(read))).second;
}

export async function drill(target: Target, report: (line: string) => void, commonSecond?: number): Promise<Drill> {
  const { kubernetes, backup, live } = backedUp(target);
  const listed = await live.admin(readCatalog);
  const point = choosePoint(listed, { second: commonSecond }, describeStorage(backup.storage));
  const second = endOf(point).t;
  const unreachable = gapsOf(listed).filter(({ from }) => from > second);

  report(`restoring ${describePoint(point)}`);
  const order = { point, bytes: bytesOf(listed, point), isDrill: true };
  return withScratchSet(kubernetes, backup, order, report, async ({ result, connect }) => {
    const { drill: stored, seconds, warnings } = result;
    if (stored === undefined) throw new Error("the agent has not checked the storage");
    if (stored.isRestored) report("comparing the data with the source");
    const comparison = stored.isRestored
      ? ((await compareWithSource(await live.primaryClient(), await connect(), point)) ?? nothingBecause(TOO_OLD))
      : nothingBecause("any data, because the restore failed");
    const damage = [
      ...unreachable.map((gap) => `a slice is missing, so ${describeRange(gap)} cannot be restored`),
      ...missingFrom(stored, listed, await live.admin(readCatalog)),
      ...[...stored.damage, ...warnings, ...comparison.damage],
    ];
    if (damage.length === 0 && comparison.notCompared.includes(TOO_OLD))
      throw new Refusal(
        `${formatSecond(second)} was restored in ${duration(seconds)}, but the drill could not compare ${TOO_OLD}; run \`replset backup now\`, and then the drill again`,
      );
    return {
      passed: damage.length === 0,
      backup: point.backup.name,
      time: formatSecond(second),
      restoreSeconds: stored.isRestored ? Math.round(10 * seconds) / 10 : undefined,
      compared: { ...comparison.compared, slices: stored.sliceCount },
      notCompared: comparison.notCompared,
      damage,
    };
  });
}

/** What the set offered both before and after the storage was read must be there. A clean-up may have run in between. */
export function missingFrom(stored: Catalog, before: Catalog, after: Catalog): string[] {
  const isIn = (catalog: Catalog, name: string): boolean => goodBackups(catalog).some((other) => other.name === name);
  const kept = goodBackups(before).filter(({ name }) => isIn(after, name));
  const reaches = reachesOf({ ...before, backups: kept }).filter(({ backup }) => isIn(stored, backup.name));
  const reached = reachesOf(stored);
  return [
    ...kept.filter(({ name }) => !isIn(stored, name)).map(({ name }) => `the backup ${name} is missing or damaged`),
    ...reaches
      .filter(({ backup, to }) => !reached.some((other) => other.backup.name === backup.name && other.to >= to))
      .map(({ backup, to }) => `the slices of backup ${backup.name} no longer reach ${formatSecond(to)}`),
  ];
}
