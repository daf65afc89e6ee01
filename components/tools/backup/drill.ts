// Proves that the latest point restores, and that its data is right.
import {
  type Catalog,
  HEADER_BYTES,
  type RestorePoint,
  choosePoint,
  describePoint,
  describeRange,
  gapsOf,
  goodBackups,
} from "../../features/backup/catalog";
import type { Pbm } from "../../features/backup/pbm/control";
import { RejectedFiles, restore } from "../../features/backup/pbm/operations";
import { SCRATCH_NAME } from "../../features/backup/pods";
import { progressLines } from "../../features/backup/progress";
import { withScratchSet } from "../../features/backup/scratchSet";
import { describeStorage } from "../../features/backup/storage";
import { formatSecond } from "../../features/backup/time";
import { Refusal } from "../../shared/problem";
import { duration } from "../../shared/units";
import type { Target } from "../target";
import { backedUp } from "./backups";
import { type Comparison, compareWithSource } from "./compare";

export interface Drill extends Comparison {
  readonly passed: boolean;
  readonly backup: string;
  /** The restored point. */
  readonly time: string;
  /** Absent if the restore failed. */
  readonly restoreSeconds?: number;
}

const NOTHING = { collections: 0, documents: 0, slices: 0 };
const TOO_OLD = "any data, because the source's oplog no longer reaches back to the restored point";

export async function drill(target: Target, report: (line: string) => void): Promise<Drill> {
  const { kubernetes, backup, pbm } = backedUp(target);
  const listed = await pbm.catalog();
  const point = choosePoint(listed, {}, describeStorage(backup.storage));
  const second = point.second ?? point.lastWrite.t;
  const unreachable = gapsOf(listed).filter(({ from }) => from > second);

  const found = await withScratchSet(kubernetes, backup, report, async (scratch) => {
    const ofFiles = damageInStorage(listed, await pbm.catalog(), await scratch.catalog());
    const { damage, ...rest } = await restoreAndCompare(pbm, scratch, point, listed, report);
    return { ...rest, damage: [...ofFiles, ...damage] };
  });
  const damage = [
    ...unreachable.map((gap) => `a slice is missing, so ${describeRange(gap)} cannot be restored`),
    ...found.damage,
  ];
  if (damage.length === 0 && found.notCompared.includes(TOO_OLD))
    throw new Refusal(
      `${formatSecond(second)} was restored in ${duration(found.restoreSeconds ?? 0)}, but the drill could not compare ${TOO_OLD}; run \`replset backup now\`, and then the drill again`,
    );
  return { ...found, passed: damage.length === 0, backup: point.backup, time: formatSecond(second), damage };
}

/** What the set listed both before and after the storage was read must be there. A clean-up may have run in between. */
export function damageInStorage(before: Catalog, after: Catalog, stored: Catalog): string[] {
  const [stillListed, storedBytes] = [after, stored].map(
    ({ slices }) => new Map(slices.map(({ file, bytes }) => [file, bytes])),
  );
  const ofSlices = before.slices
    .filter(({ file, bytes }) => bytes > 0 && stillListed?.has(file))
    .flatMap(({ file }) => {
      const bytes = storedBytes?.get(file);
      if (bytes === undefined) return [`the slice ${file} is missing or empty`];
      return bytes <= HEADER_BYTES ? [`the slice ${file} holds only a header`] : [];
    });
  const ofBackups = goodBackups(before)
    .filter(({ name }) => goodBackups(after).some((other) => other.name === name))
    .flatMap(({ name }) => {
      const { status = "error", error = "it is missing" } = stored.backups.find((other) => other.name === name) ?? {};
      return status === "done" ? [] : [`the backup ${name} is damaged: ${error}`];
    });
  return [...ofBackups, ...ofSlices];
}

async function restoreAndCompare(
  source: Pbm,
  scratch: Pbm,
  point: RestorePoint,
  listed: Catalog,
  report: (line: string) => void,
): Promise<Comparison & Pick<Drill, "restoreSeconds">> {
  report(`restoring ${describePoint(point)}`);
  const startedAt = Date.now();
  try {
    await restore(scratch, point, { replicaSetName: SCRATCH_NAME, label: "drill" }, progressLines("restore", report));
  } catch (error) {
    if (!(error instanceof RejectedFiles)) throw error;
    return { compared: NOTHING, notCompared: ["any data, because the restore failed"], damage: [error.message] };
  }
  const restoreSeconds = Math.round((Date.now() - startedAt) / 100) / 10;
  report("comparing the data with the source");
  const clients = await Promise.all([source.primaryClient(), scratch.primaryClient()]);
  const comparison = await compareWithSource(...clients, point, listed.slices);
  return { restoreSeconds, ...(comparison ?? { compared: NOTHING, notCompared: [TOO_OLD], damage: [] }) };
}
